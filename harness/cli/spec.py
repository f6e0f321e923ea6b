"""`px4hil spec diff`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from px4hil.spec.diff import MessageDiff


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Work with .msg files.")
    group.command()(diff)
    app.add_typer(group, name="spec")


def diff(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="A PX4 tree, px4_msgs, or a folder of .msg files.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The same, after the change.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Fail if a message changed without a higher MESSAGE_VERSION."""
    from px4hil.errors import Exit
    from px4hil.report.text import one_line
    from px4hil.spec import load_specs
    from px4hil.spec.diff import diff_specs

    before, after = load_specs(old), load_specs(new)
    for complaint in after.complaints:
        typer.echo(f"px4hil: {one_line(complaint)}", err=True)
    diffs = diff_specs(before, after)
    failures = sum(each.failed for each in diffs)
    if as_json:
        messages = [{"failed": each.failed, **asdict(each)} for each in diffs]
        print(json.dumps({"verdict": "fail" if failures else "pass", "messages": messages}, indent=2))
    else:
        # Failures come last, where a terminal leaves them in view.
        for each in sorted(diffs, key=lambda each: each.failed):
            print(_describe(each))
        print(
            f"{'FAIL' if failures else 'PASS'}: {len(before.messages)} old and {len(after.messages)} new messages; "
            f"{len(diffs)} differ, {failures} of them without the higher MESSAGE_VERSION that they need"
        )
    raise typer.Exit(Exit.FAILED if failures else Exit.PASSED)


def _describe(each: "MessageDiff") -> str:
    old, new = ("none" if version is None else version for version in (each.old_version, each.new_version))
    lines = [f"{'FAIL' if each.failed else 'ok  '}  {each.message}  version {old} -> {new}  ({each.source})"]
    lines += [f"        {change.text}" for change in each.changes]
    # A .msg file's text must not steer the terminal.
    return "\n".join("".join(letter if letter.isprintable() else "?" for letter in line) for line in lines)
