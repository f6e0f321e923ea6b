"""Runs a plan through pytest, and says how it went."""

import os
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pytest
from rich.console import Console
from rich.text import Text

from px4hil.cli.progress import Progress
from px4hil.errors import Exit, UnavailableError
from px4hil.gate.outcome import rehearsal, run_status
from px4hil.gate.plan import load_plan, shipped_plans_folder
from px4hil.gate.record import RunRecord
from px4hil.report import facts
from px4hil.report.render import render_report
from px4hil.report.summary import failure_rate
from px4hil.report.text import printable
from px4hil.run.settings import Settings
from px4hil.run.signals import interruptible

_COLOURS = {"PASSED": "green", "FAILED": "red"}


def run_plan(settings: Settings, out: Path | None, report: bool, pytest_args: Sequence[str]) -> Exit:
    settings.check()
    cache = not any(word.endswith("no:cacheprovider") for word in pytest_args)
    # Its own copy of the output, which pytest's capturing leaves alone.
    with os.fdopen(os.dup(sys.stdout.fileno()), "w", errors="replace") as output, interruptible():
        console = Console(file=output, soft_wrap=True)
        progress = Progress(console)
        try:
            status = pytest.main([*pytest_arguments(settings, out, report, cache), *pytest_args], plugins=[progress])
            if progress.recorder is None or not progress.recorder.run_dir.joinpath("run.json").exists():
                return Exit.BAD_INPUT if status == pytest.ExitCode.USAGE_ERROR else Exit.NOT_PROVEN
            record, run_dir = progress.recorder.record, progress.recorder.run_dir
            _sum_up(console, record)
            console.print(Text(f"Results: {run_dir}"))
            if report and record.state == "complete":
                _render(console, run_dir)
            _give_verdict(console, record)
        except KeyboardInterrupt:
            return Exit.NOT_PROVEN
    return run_status(record)


def pytest_arguments(settings: Settings, out: Path | None, report: bool, cache: bool) -> list[str]:
    plan = load_plan(settings.plan)
    arguments = ["-p", "px4hil", "-qq", "--no-summary", *settings.options("--px4hil-")]
    arguments += [f"--px4hil-out={out}"] * bool(out) + ["--px4hil-no-report"] * (not report)
    # What --lf goes by. pytest would put it beside the plan's tests, which may be installed ones.
    arguments += ["-o", f"cache_dir={Path('.pytest_cache').absolute()}"] * cache
    root = os.path.commonpath([path.resolve().parent for path in plan.test_paths])
    if plan.path.parent == shipped_plans_folder().resolve():
        # The settings of whatever project px4hil happens to be run in are not meant for these tests.
        arguments += [f"--config-file={os.devnull}", f"--confcutdir={root}"]
    return [*arguments, f"--rootdir={root}"]


def _sum_up(console: Console, record: RunRecord) -> None:
    console.print()
    for error in [*record.errors, *(["the run was interrupted"] if record.state != "complete" else [])]:
        console.print(Text(printable(error), "magenta"))
    if any(case.repeat > 1 for case in record.cases):
        for requirement in dict.fromkeys(case.requirement for case in record.cases if case.outcome != "deselected"):
            rate = failure_rate([case for case in record.cases if case.requirement == requirement])
            console.print(Text(printable(f"{requirement:<22} failure rate {rate}")))
    if reason := rehearsal(record):
        console.print(Text(f"A rehearsal: it {reason}, so it can release nothing."))


def _give_verdict(console: Console, record: RunRecord) -> None:
    """In the last line, where a terminal leaves it in view."""
    outcomes = Counter(case.outcome for case in facts.concerned(record))
    counts = ", ".join(f"{n} {outcome}" for outcome, n in outcomes.items())
    identities = [case.identity for case in record.cases if case.identity]
    benches = sorted(
        {f"{each.board} {each.version} ({each.git_hash[:10]}, layout {each.layout})" for each in identities}
    )
    word = facts.verdict(record).upper()
    where = f" on {' and '.join(benches)}" if benches else ""
    said = "; ".join(filter(None, [counts or "no tests", facts.left_out(record)]))
    console.print(
        Text.assemble((word, f"bold {_COLOURS.get(word, 'yellow')}"), printable(f"  {record.plan}{where}: {said}"))
    )


def _render(console: Console, run_dir: Path) -> None:
    try:
        with console.status("Rendering the report"):
            line = f"Report:  {render_report(run_dir)}"
    except (UnavailableError, OSError) as error:
        line = str(error)
    console.print(Text(line))
