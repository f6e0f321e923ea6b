"""`px4hil report`: rebuild a run's outputs from its record, and render them."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from px4hil.errors import Exit, UnavailableError


def report(
    run_dir: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="A run folder, or the output of `check --out`.")],
    policy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Show the failures that this policy waives as waived.")
    ] = None,
    history: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read the history of earlier runs from FILE, and add this run.")
    ] = None,
) -> None:
    """Render a run as one self-contained HTML page."""
    from px4hil.files import write_atomically
    from px4hil.gate.policy import load_policy, today
    from px4hil.gate.store import RECORD, open_run
    from px4hil.report.allure_results import RESULTS
    from px4hil.report.history import HISTORY
    from px4hil.report.outputs import write_outputs
    from px4hil.report.render import render_report
    from px4hil.report.text import one_line

    is_run = (run_dir / RECORD).exists() or not (run_dir / RESULTS).is_dir()
    if is_run:
        run = open_run(run_dir)
        waivers = load_policy(policy)[0].in_force(today()) if policy else []
        for damage in run.damage:
            print(f"px4hil: {run_dir}: {one_line(damage)}", file=sys.stderr)
        record = run.record.model_copy(update={"errors": [*run.record.errors, *run.damage]})
        write_outputs(run_dir, record, history, waivers=waivers)
    elif policy or history:
        raise typer.BadParameter(f"{run_dir} holds checked logs; --policy and --history are for runs")
    try:
        page = render_report(run_dir)
    except UnavailableError as error:
        print(f"px4hil: {error}", file=sys.stderr)
        raise typer.Exit(Exit.NOT_PROVEN) from None
    if history and page.with_name(HISTORY).exists():
        history.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(history, page.with_name(HISTORY).read_text(encoding="utf-8"))
    print(page)


def register(app: typer.Typer) -> None:
    app.command()(report)
