"""`px4hil gate`: decide whether runs release a firmware."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from px4hil.errors import InputError


def gate(
    run_dirs: Annotated[list[Path], typer.Argument(metavar="RUN_DIR...", help="Every run of this firmware.")],
    policy_file: Annotated[
        Path | None, typer.Option("--policy", metavar="FILE", help="The default is the release plan on a board.")
    ] = None,
    git_hash: Annotated[str | None, typer.Option(metavar="HASH", help="Release only this commit of PX4.")] = None,
    baseline: Annotated[Path | None, typer.Option(metavar="RUN_DIR", help="Show what changed since this run.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    as_markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown, for a CI job's page.")] = False,
) -> None:
    """Decide whether runs release a firmware.

    Exit status: 0 released, 1 blocked by a failure, 3 not proven or a rehearsal.
    """
    from px4hil.files import real_path
    from px4hil.gate.audit import audit_run
    from px4hil.gate.baseline import compare
    from px4hil.gate.decide import decide
    from px4hil.gate.modules import modules_of
    from px4hil.gate.policy import load_policy, today
    from px4hil.gate.store import load_run
    from px4hil.report import verdict as show

    if as_json and as_markdown:
        raise InputError("give either --json or --markdown, not both")
    policy, plan = load_policy(policy_file)
    if git_hash is not None:
        policy = policy.pinned_to(git_hash)
    earlier = load_run(baseline) if baseline else None
    runs = [audit_run(path) for path in {real_path(path): path for path in run_dirs}.values()]
    cases = [case for run in runs for case in run.record.cases]
    policy.check_against(cases)
    verdict = decide(runs, policy, plan, today(), modules_of(plan))
    changes = compare(earlier.cases, cases) if earlier else None
    text = (show.as_json if as_json else show.as_markdown if as_markdown else show.as_text)(verdict, changes)
    # An owner's name that the terminal cannot show must not cost the verdict.
    print(text.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
    raise typer.Exit(verdict.status)


def register(app: typer.Typer) -> None:
    app.command()(gate)
