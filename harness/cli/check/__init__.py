"""`px4hil check`."""

import os
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(
    paths: Annotated[
        list[Path], typer.Argument(metavar="LOG_OR_FOLDER...", help="ULog files, archives, or folders to search.")
    ],
    msg: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also check the annotations of a PX4 tree, px4_msgs or .msg folder."),
    ] = None,
    policy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Let the findings that this policy waives fail nothing.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write fleet.html, fleet.json, JUnit and Allure results.")
    ] = None,
) -> None:
    """Judge recorded logs against the message specs."""
    # No rule multiplies matrices, and idle BLAS threads only slow the start of each process.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from px4hil.cli.check.command import run

    raise typer.Exit(run(paths, msg, policy, as_json, out))
