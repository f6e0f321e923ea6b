"""`px4hil gate`: decide whether runs release a firmware."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from px4hil.errors import InputError


def gate(
    run_dirs: Annotated[list[Path], typer.Argument(metavar="RUN_DIR...", help="Every run of this firmware.")],
    policy_files: Annotated[
        list[Path] | None, typer.Option("--policy", metavar="FILE", help="The default is the release plan on a board.")
    ] = None,
    git_hash: Annotated[list[str] | None, typer.Option(metavar="HASH", help="Release only this commit of PX4.")] = None,
    baseline: Annotated[
        list[Path] | None, typer.Option(metavar="RUN_DIR", help="Show what changed since this run, or these.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    as_markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown, for a CI job's page.")] = False,
) -> None:
    """Decide whether runs release a firmware.

    Exit status: 0 released, 1 blocked by a failure, 3 not proven or a rehearsal.
    """
    from px4hil.cli.compare import compared
    from px4hil.compare.acceptance import against_last_release
    from px4hil.files import real_path
    from px4hil.gate.audit import audit_run
    from px4hil.gate.baseline import compare, failures_of_the_same
    from px4hil.gate.decide import decide
    from px4hil.gate.modules import modules_of
    from px4hil.gate.policy import load_policy, today
    from px4hil.gate.store import RECORD, Run, load_run, open_run
    from px4hil.report import verdict as show

    if as_json and as_markdown:
        raise InputError("give either --json or --markdown, not both")
    if len(set(policy_files or ())) > 1:
        raise InputError("--policy: give one policy; to hold the runs to two, run the gate twice")
    policy, plan = load_policy(policy_files[0] if policy_files else None)
    for pin in git_hash or ():
        policy = policy.pinned_to(pin)
    baselines = {real_path(path): path for path in baseline or ()}
    earlier = [open_run(path) if policy.last_release else Run(path, load_run(path)) for path in baselines.values()]
    folders = {real_path(path): path for path in run_dirs}
    runs = [audit_run(path) for path in folders.values()]
    for inner in (found.parent for path in folders.values() for found in path.glob(f"*/{RECORD}")):
        if real_path(inner) not in (*folders, *baselines):
            raise InputError(f"{inner}: another run lies inside a run folder; give it too, or move it out")
    cases = [case for run in runs for case in run.record.cases]
    policy.check_against(cases)
    since = None
    if policy.last_release and earlier:
        since = list(against_last_release(policy.last_release, runs, earlier, compared))
    for old in earlier:
        if old.record.id not in {run.record.id for run in runs}:
            runs += [Run(old.path, same)] if (same := failures_of_the_same(old.record, cases)) else []
    verdict = decide(runs, policy, plan, today(), modules_of(plan), since)
    changes = compare([case for old in earlier for case in old.record.cases], cases) if earlier else None
    text = (show.as_json if as_json else show.as_markdown if as_markdown else show.as_text)(verdict, changes)
    # An owner's name that the terminal cannot show must not cost the verdict.
    print(text.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
    raise typer.Exit(verdict.status)


def register(app: typer.Typer) -> None:
    app.command()(gate)
