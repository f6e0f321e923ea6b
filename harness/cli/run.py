"""`px4hil run`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from px4hil.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    pytest_args: Annotated[list[str] | None, Argument(metavar="[-- PYTEST_ARGS]", show_default=False)] = None,
    plan: Annotated[
        str, Option(metavar="NAME|FILE", help="smoke, release, nightly, rig, health, explore, or a file.")
    ] = "smoke",
    bench: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A board's bench file. Several make a pool for -- -n N.")
    ] = None,
    sitl: Annotated[Path | None, Option(metavar="BUILD_DIR", help="A PX4 simulator build, with bin/px4.")] = None,
    fault: Annotated[list[str] | None, Option(metavar="NAME", help="Give the virtual controller this fault.")] = None,
    layout: Annotated[str, Option(metavar="v0|v1", help="The virtual controller's local position layout.")] = "",
    firmware: Annotated[Path | None, Option(metavar="FILE.px4", help="Flash this to the board first.")] = None,
    baseline: Annotated[Path | None, Option(metavar="RUN_DIR", help="Compare board health with this run.")] = None,
    msg: Annotated[Path | None, Option(metavar="DIR", help="Also judge by a PX4 tree's or px4_msgs' specs.")] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the sensors' noise, and of a search.")] = 0,
    repeat: Annotated[int, Option(metavar="N", help="Run each test N times, as a soak.")] = 1,
    only: Annotated[list[str] | None, Option(metavar="TEST", help="Run only this test or requirement.")] = None,
    count: Annotated[list[str] | None, Option(metavar="NAME=N", help="Change one of the plan's counts.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The run folder. [default: new, under reports/]")] = None,
    no_report: Annotated[bool, Option("--no-report", help="Skip the plots and the HTML report.")] = False,
    bisect: Annotated[
        str | None,
        Option(
            metavar="NAME[:FIELD]", help="For `git bisect run`: exit 1 if this rule or requirement fails, 0 or 125."
        ),
    ] = None,
    mended: Annotated[bool, Option("--mended", help="Bisect for the commit that mended it: swap 0 and 1.")] = False,
) -> None:
    """Run a plan on a bench. Without --bench or --sitl that is the virtual one."""
    from px4hil.cli.bisect import bisect_step
    from px4hil.cli.run_plan import run_plan
    from px4hil.run.settings import Settings

    settings = Settings(
        plan, bench or [], sitl, fault or [], layout, firmware, baseline, msg, seed, repeat, only or [], count or []
    )
    if bisect is not None:
        raise typer.Exit(bisect_step(settings, bisect, mended, out, not no_report, pytest_args or []))
    if mended:
        raise InputError("--mended needs --bisect, which names the failure")
    raise typer.Exit(run_plan(settings, out, not no_report, pytest_args or []))
