"""`px4hil check`."""

import gc
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from px4hil.errors import Exit

if TYPE_CHECKING:
    from typer import Typer

_INTERRUPTED = 130


def register(app: "Typer") -> None:
    import typer

    @app.command()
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
            Path | None,
            typer.Option(metavar="DIR", help="Also write fleet.html, fleet.json, JUnit and Allure results."),
        ] = None,
    ) -> None:
        """Judge recorded logs against the message specs."""
        raise typer.Exit(_run(paths, msg, policy, as_json, out))


def run_if_plain(words: list[str]) -> None:
    """Paths and `--json` need no parser, and loading typer and its pydantic takes as long as reading 100 MB."""
    paths = [Path(word) for word in words if word != "--json"]
    # On Windows it is the parser that expands wildcards.
    if paths and os.name != "nt" and all(word == "--json" or word[:1] not in "-" for word in words):
        try:
            sys.exit(_run(paths, None, None, "--json" in words, None))
        except KeyboardInterrupt:
            sys.exit(_INTERRUPTED)
        except BrokenPipeError:  # As from `| head`. Without this, Python complains as it flushes at its end.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(Exit.NOT_PROVEN)


def _run(paths: list[Path], msg: Path | None, policy: Path | None, as_json: bool, out: Path | None) -> Exit:
    # No rule multiplies matrices, and idle BLAS threads only slow the start of each process.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # Imports make much and free nothing, and a tenth of their time would go to looking for garbage.
    try:
        from px4hil.cli.check.command import run
        from px4hil.contracts.registry import all_rules

        all_rules()
    finally:
        gc.freeze()  # Nor need it be looked through later, or as the process ends.
        gc.enable()
    return run(paths, msg, policy, as_json, out)
