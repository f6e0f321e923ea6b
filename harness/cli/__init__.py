"""The `px4hil` command.

Each subcommand is a module with a `register(app)` function. It imports what it needs inside its command, so that
`px4hil --help` loads neither numpy nor pytest.
"""

import importlib
import sys
from typing import Annotated

from px4hil import __version__
from px4hil.errors import BenchError, Exit, InputError

_COMMANDS = ("run", "check", "compare", "gate", "waive", "report", "spec", "faults", "doctor", "init", "restore")


def main(arguments: list[str] | None = None) -> None:
    words = sys.argv[1:] if arguments is None else arguments
    try:
        if words[:1] == ["check"]:
            importlib.import_module("px4hil.cli.check").run_if_plain(words[1:])
        _parse_and_run(arguments)
    except InputError as error:
        _fail(error, Exit.BAD_INPUT)
    except (BenchError, OSError) as error:
        _fail(error, Exit.NOT_PROVEN)


def _parse_and_run(arguments: list[str] | None) -> None:
    import typer

    def show_version(asked: bool) -> None:
        if asked:
            print(f"px4hil {__version__}")
            raise typer.Exit

    def options(
        version: Annotated[bool, typer.Option("--version", callback=show_version, help="Print the version.")] = False,
    ) -> None:
        """Test that PX4 firmware publishes what its message specs promise.

        Exit status: 0 passed, 1 failed, 2 bad input, 3 not proven.
        """

    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(options)
    for name in _COMMANDS:
        importlib.import_module(f"px4hil.cli.{name}").register(app)
    app(arguments, prog_name="px4hil")


def _fail(error: Exception, status: Exit) -> None:
    print(f"px4hil: {error}", file=sys.stderr)
    sys.exit(status)
