"""`px4hil faults --prove` on real firmware: run a plan once, and replay it with each field made wrong."""

import sys
from datetime import datetime
from pathlib import Path

from rich.console import Console

from px4hil.cli.run_plan import run_plan
from px4hil.errors import Exit, InputError
from px4hil.files import write_atomically
from px4hil.gate.plan import load_plan
from px4hil.gate.store import RECORD, open_run
from px4hil.report.summary import summary_markdown
from px4hil.report.tampering import TAMPERING, Tampering, grouped, save_tampering, share_noticed
from px4hil.report.text import counted, one_line
from px4hil.run.settings import Settings
from px4hil.run.signals import interruptible
from px4hil.tamper.changes import KINDS
from px4hil.tamper.trials import try_changes

_CELL = 2 + max(map(len, KINDS))


def prove_on_sitl(sitl: Path, plan: str, out: Path | None, at_least_percent: float) -> Exit:
    settings = Settings(plan or "release", sitl=sitl)
    settings.check()
    out = out or Path("reports", f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{settings.plan_name}_tampered")
    if (out / RECORD).exists():
        raise InputError(f"{out}: already holds a run; give --out a new folder, or replay that one with --run")
    status = run_plan(settings, out, report=False, pytest_args=[])
    if status == Exit.BAD_INPUT or not (out / RECORD).exists():
        return status
    return prove_on_run(out, settings.plan, at_least_percent)


def prove_on_run(run_dir: Path, plan: str, at_least_percent: float) -> Exit:
    run = open_run(run_dir)
    if run.damage or run.record.state != "complete":
        raise InputError(f"{run_dir}: cannot be replayed: {[*run.damage, 'the run did not come to its end'][0]}")
    try:
        tests = load_plan(plan or run.record.plan)
    except InputError:
        if plan:
            raise
        raise InputError(f"{run_dir}: was not made by a shipped plan; name its plan file with --plan") from None
    with interruptible(), Console(file=sys.stderr).status("Collecting the tests") as status:
        try:
            tampering = try_changes(run_dir, run.record, tests, lambda text: status.update(one_line(text)))
        except KeyboardInterrupt:
            return Exit.NOT_PROVEN
    _show(tampering)
    if not (tampering.replayed and tampering.changes):
        print("\nNOT PROVEN  no test that passed with samples of these messages could be replayed")
        return Exit.NOT_PROVEN
    noticed = sum(bool(change.by) for change in tampering.changes)
    enough = 100 * noticed >= at_least_percent * len(tampering.changes)
    verdict = "SHOWN" if enough else f"BELOW {at_least_percent:g}%"
    print(f"\n{verdict}  {share_noticed(tampering.changes)}, in the replays of {counted(tampering.replayed, 'test')}")
    try:
        save_tampering(run_dir, tampering)
        write_atomically(run_dir / "summary.md", summary_markdown(run.record, tampering))
    except OSError as error:
        raise InputError(f"{run_dir / TAMPERING}: cannot be written: {error.strerror}") from None
    return Exit.PASSED if enough else Exit.FAILED


def _show(tampering: Tampering) -> None:
    for (topic, message), changes in sorted(grouped(tampering.changes, lambda one: (one.topic, one.message)).items()):
        fields = grouped(changes, lambda one: one.field)
        width = 2 + max(map(len, fields))
        print(f"\n{topic} ({message}): {share_noticed(changes)}")
        print(f"  {'':<{width}}{''.join(f'{kind:<{_CELL}}' for kind in KINDS)}".rstrip())
        for field, of_field in sorted(fields.items()):
            cells = {one.kind: one.by.partition(" ")[0] or "MISSED" for one in of_field}
            print(f"  {field:<{width}}{''.join(cells.get(kind, '-').ljust(_CELL) for kind in KINDS)}".rstrip())
    if missed := sorted((one for one in tampering.changes if not one.by), key=lambda one: (one.topic, one.field)):
        print("\nNot noticed")
        for one in missed:
            print(f"  {one.topic} {one.message}.{one.field} {one.kind}: {one.why_not}")
    if tampering.left_out:
        print("\nTests that count for nothing")
        for test, why in sorted(tampering.left_out.items()):
            print(f"  {one_line(f'{test}: {why}')}")
