"""`px4hil waive`: write the waivers for what runs found."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from px4hil.errors import InputError


def waive(
    run_dirs: Annotated[list[Path], typer.Argument(metavar="RUN_DIR...", help="Runs of one firmware.")],
    policy_file: Annotated[
        Path | None,
        typer.Option("--policy", metavar="FILE", help="Print only the waivers that this policy lacks, to add to it."),
    ] = None,
) -> None:
    """Print a policy with a bounded waiver for each finding of the runs.

    The gate refuses it until a person has filled in each reason, owner and expiry.
    """
    from px4hil.gate.plan import shipped_plans_folder
    from px4hil.gate.policy import load_policy, today
    from px4hil.gate.standing import weigh
    from px4hil.gate.store import open_run
    from px4hil.gate.waivers import comment, draft_waivers, quoted, unwaivable
    from px4hil.report.text import counted, one_line

    waivers = load_policy(policy_file)[0].in_force(today()) if policy_file else []
    runs = [open_run(path) for path in run_dirs]
    for run in runs:
        if run.damage:
            raise InputError(f"{run.path}: {one_line(run.damage[0])}")
    standings = [weigh(case, waivers) for run in runs for case in run.record.cases]
    tables, left = list(draft_waivers(standings)), list(dict.fromkeys(unwaivable(standings)))
    head = []
    if not policy_file:
        plan = max((run.record for run in runs), key=lambda record: len(record.requirements)).plan or "release"
        is_shipped = (shipped_plans_folder() / f"{plan}.toml").is_file()
        kinds = sorted({one.case.identity.kind for one in standings if one.case.identity} - {"virtual"}) or ["board"]
        head = [
            f"plan = {quoted(plan if is_shipped else f'{plan}.toml')}",
            f"benches = [{', '.join(map(quoted, kinds))}]",
        ]
    print("\n\n".join(["\n".join(head), *tables, *(comment(f"Cannot be waived: {text}") for text in left)]))
    todo = "; fill in the reason, owner and expiry of each" if tables else ""
    rest = f". {counted(len(left), 'failure')} ended a test, and cannot be waived" if left else ""
    print(f"px4hil: {counted(len(tables), 'waiver')}{todo}{rest}", file=sys.stderr)


def register(app: typer.Typer) -> None:
    app.command()(waive)
