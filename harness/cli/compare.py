"""`px4hil compare`: what changed in the firmware's behaviour since earlier runs."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from px4hil.errors import InputError

if TYPE_CHECKING:
    from px4hil.compare.results import Comparison
    from px4hil.gate.store import Run


def compare(
    run_dir: Annotated[Path, Argument(metavar="RUN_DIR", help="The run of the new firmware.")],
    baseline: Annotated[
        list[Path], Option(metavar="RUN_DIR", help="A run of the old firmware. Several show how far it varies.")
    ],
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    as_policy: Annotated[bool, Option("--accept", help="Print a draft that accepts them, for a policy.")] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="The report. [default: RUN_DIR/compare.html]")] = None,
    no_report: Annotated[bool, Option("--no-report", help="Skip the plots and the HTML report.")] = False,
) -> None:
    """Show what changed in the firmware's behaviour, in every field of every captured topic.

    Exit status: 0 no difference, 1 differences, 3 too little in common to tell.
    """
    from px4hil.compare.acceptance import draft
    from px4hil.files import real_path
    from px4hil.gate.store import open_run
    from px4hil.report import comparison as show

    if as_json and as_policy:
        raise InputError("give either --json or --accept, not both")
    if out and (no_report or out.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"--out {out}: give a file that ends in .html, and leave out --no-report")
    run, baselines = open_run(run_dir), [open_run(path) for path in {real_path(p): p for p in baseline}.values()]
    result = compared(run, baselines)
    page = None if no_report or as_policy else _write_page(result, out or run_dir / "compare.html", insist=bool(out))
    text = draft(result, baselines) if as_policy else (show.as_json if as_json else show.as_text)(result, page)
    print(text.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
    raise typer.Exit(result.status)


def compared(run: "Run", baselines: "Sequence[Run]") -> "Comparison":
    """With a progress bar on a terminal."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    from px4hil.compare.runs import compare_runs
    from px4hil.report.text import one_line

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Comparing")

        def advance(done: int, total: int, test: str) -> None:
            name = escape(f"{one_line(test.rpartition('::')[2]):<40.40}")
            bar.update(task, completed=done, total=total, description=f"Comparing {name}")

        return compare_runs(run, baselines, advance)


def _write_page(result: "Comparison", path: Path, insist: bool) -> Path | None:
    from rich.console import Console
    from rich.progress import track

    from px4hil.files import write_atomically
    from px4hil.report.comparison import as_page
    from px4hil.report.plots.old_over_new import old_over_new

    hidden = not sys.stderr.isatty()
    differences = track(result.differences, "Plotting", console=Console(stderr=True), transient=True, disable=hidden)
    plots = {one.name: old_over_new(one.clearest, result.rehearsal) for one in differences}
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, as_page(result, plots))
    except OSError as error:
        if insist:
            raise InputError(f"--out {path}: {error.strerror}") from None
        # A stored run may be read-only, which must not cost the answer.
        print(f"px4hil: {path}: {error.strerror}; name another place for the report with --out", file=sys.stderr)
        return None
    return path


def register(app: typer.Typer) -> None:
    app.command()(compare)
