"""`px4hil run --bisect`: one step of `git bisect run`."""

import sys
import traceback
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from px4hil.cli.run_plan import run_plan
from px4hil.contracts.registry import all_rules
from px4hil.errors import BenchError, Exit, InputError
from px4hil.gate.bisect import Failure, shows
from px4hil.gate.plan import load_plan, shipped_plans_folder
from px4hil.gate.policy import is_among
from px4hil.gate.store import RECORD, load_run
from px4hil.report.text import one_line
from px4hil.run.settings import Settings
from px4hil.tomlfile import suggestion

OLD, NEW, SKIP = 0, 1, 125
_FOLDER = Path("reports/bisect")


def bisect_step(
    settings: Settings, chosen: str, mended: bool, out: Path | None, report: bool, pytest_args: Sequence[str]
) -> int:
    """git takes every status but 0 and 125 for a bad commit. So whatever may be this commit's doing gives 125."""
    failure = Failure.parse(chosen)
    settings = _checked(settings, failure)
    # Each step needs a folder of its own.
    run_dir = next(path for number in count(1) if not (path := (out or _FOLDER) / str(number)).exists())
    has: bool | None = None
    try:
        status = run_plan(settings, run_dir, report, pytest_args)
        if (run_dir / RECORD).exists():
            has, why = shows(load_run(run_dir), failure)
        elif status is Exit.BAD_INPUT:
            return status
        else:
            why = "the run did not begin"
    except (InputError, BenchError, OSError) as error:
        why = str(error)
    except Exception as error:  # Python would end with 1.
        traceback.print_exc()
        why = repr(error)
    words = ("broken", "mended") if mended else ("good", "bad")
    step = SKIP if has is None else NEW if has != mended else OLD
    line = f"bisect: {'skip' if has is None else words[step]} (exit {step}): {one_line(why)}"
    print(line.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
    return step


def _checked(settings: Settings, failure: Failure) -> Settings:
    """Refuse what would be wrong on every commit. The build, the image and the specs come from the commit."""
    if settings.bench and settings.sitl:
        raise InputError("give --bench or --sitl, not both")
    if settings.sitl and (settings.fault or settings.layout or settings.firmware):
        raise InputError("--fault, --layout and --firmware do not go with --sitl")
    replace(settings, sitl=None, firmware=None, msg=None).check()
    plan = load_plan(settings.plan)
    rules = [*plan.rules, *(rule.id for rule in all_rules())]
    if is_among(failure.name, rules) or failure.name.upper().startswith("SPEC-"):
        return settings
    for requirement in plan.requirements:
        if is_among(failure.name, [requirement]):
            return replace(settings, only=settings.only or [requirement])
    hint = suggestion(failure.name, [*rules, *plan.requirements])
    # A plan of one's own may bring rules that are known only once its tests are collected.
    if plan.path.parent == shipped_plans_folder().resolve() or (hint and not settings.only):
        raise InputError(f"--bisect: {failure.name!r} is no rule, and no requirement of the plan {plan.name}{hint}")
    return settings
