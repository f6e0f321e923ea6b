"""What the tests of a plan declare, by collecting them without running any."""

import io
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

from px4hil.bench.doctor.forecast import Demand, Outlook
from px4hil.cli.run_plan import pytest_arguments
from px4hil.errors import InputError
from px4hil.fixtures import declarations, equipment
from px4hil.fixtures.executor import EXECUTOR
from px4hil.fixtures.usage import fixtures_of, own_fixtures
from px4hil.run.settings import Settings


class _Collector:
    def __init__(self) -> None:
        self.demands: list[Demand] = []
        self.errors: list[str] = []

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        self.errors += [report.longreprtext] * report.failed

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        planned, equipped = session.config.stash[EXECUTOR].planned, fixtures_of(equipment)
        for item in (item for item in session.items if item in planned):
            needs = [declarations.mode_of(item), *declarations.needs_of(item)]
            needs += [name for name in own_fixtures(item) if name in equipped]
            parameters, topics = declarations.parameters_of(item), declarations.topics_of(item)
            self.demands.append(Demand(planned[item].requirement, needs, list(parameters), sorted(topics)))


def outlook_of(plan: str) -> Outlook:
    settings, collector, said = Settings(plan), _Collector(), io.StringIO()
    settings.check()
    with (
        tempfile.TemporaryDirectory(prefix="px4hil-") as scratch,
        redirect_stdout(io.StringIO()),
        redirect_stderr(said),
    ):
        arguments = pytest_arguments(settings, Path(scratch, "run"), report=False, cache=False)
        status = pytest.main([*arguments, "--collect-only", "-p", "no:cacheprovider"], plugins=[collector])
    if status != pytest.ExitCode.OK:
        raise InputError(
            "\n".join([f"{plan}: its tests cannot be collected", *collector.errors, said.getvalue()]).strip()
        )
    return Outlook(settings.plan_name, collector.demands)
