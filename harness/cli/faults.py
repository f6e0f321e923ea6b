"""`px4hil faults`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from px4hil.errors import Exit, InputError

_AT_LEAST_PERCENT = 95


def register(app: typer.Typer) -> None:
    app.command()(faults)


def faults(
    prove: Annotated[bool, Option("--prove", help="Show that the shipped plans catch each of them.")] = False,
    sitl: Annotated[
        Path | None,
        Option(metavar="BUILD_DIR", help="With --prove: run a plan on this build, and tamper with its fields."),
    ] = None,
    run: Annotated[Path | None, Option(metavar="RUN_DIR", help="With --prove: tamper with a run that exists.")] = None,
    plan: Annotated[
        str, Option(metavar="NAME|FILE", help="For --sitl or --run. [default: release, or the run's]")
    ] = "",
    out: Annotated[Path | None, Option(metavar="DIR", help="The run folder of --sitl.")] = None,
    at_least: Annotated[
        float | None,
        Option(metavar="PERCENT", help=f"The share of changes that must be noticed. [default: {_AT_LEAST_PERCENT}]"),
    ] = None,
) -> None:
    """List the faults that the virtual controller can be given, or show what the plans would catch."""
    if sitl or run or plan or out or at_least is not None:
        raise typer.Exit(_tamper(prove, sitl, run, plan, out, _AT_LEAST_PERCENT if at_least is None else at_least))
    from px4hil.virtual.catalog import all_faults

    if prove:
        from px4hil.cli.prove import prove_faults

        raise typer.Exit(Exit.PASSED if prove_faults() else Exit.FAILED)
    width = max(map(len, all_faults()))
    for fault in all_faults().values():
        print(f"{fault.name:<{width}}  {fault.description}")


def _tamper(prove: bool, sitl: Path | None, run: Path | None, plan: str, out: Path | None, percent: float) -> Exit:
    from px4hil.cli.tamper import prove_on_run, prove_on_sitl

    if not 0 <= percent <= 100:
        raise InputError(f"--at-least is a percentage from 0 to 100, not {percent:g}")
    if prove and sitl and not run:
        return prove_on_sitl(sitl, plan, out, percent)
    if prove and run and not (sitl or out):
        return prove_on_run(run, plan, percent)
    raise InputError("to tamper with fields, give --prove and either --sitl BUILD_DIR [--out DIR] or --run RUN_DIR")
