"""`px4hil check`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(
    paths: Annotated[list[Path], typer.Argument(metavar="LOG_OR_FOLDER...", help="ULog files, or folders to search.")],
    msg: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also check the annotations of a PX4 tree, px4_msgs or .msg folder."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write Allure results, one test a log.")] = None,
) -> None:
    """Judge recorded logs against the message specs."""
    # No rule multiplies matrices, and idle BLAS threads only slow the start of each process.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from px4hil.cli.check_logs import check_logs, overall
    from px4hil.cli.check_output import as_json_text, as_text
    from px4hil.report.text import printable
    from px4hil.spec import load_specs

    checked = check_logs(paths, None if msg is None else load_specs(msg))
    encoding = sys.stdout.encoding or "utf-8"
    report = as_json_text(checked) if as_json else printable(as_text(checked))
    print(report.encode(encoding, "backslashreplace").decode(encoding))
    for log in checked:
        if log.error:
            print(printable(f"px4hil: {log.error}"), file=sys.stderr)
    if out is not None:
        from px4hil.report.logs import write_log_results

        write_log_results(out, [(log.path, log.judgement) for log in checked])
    raise typer.Exit(overall(checked))
