"""The work of `px4hil check`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path

from px4hil.cli.check.checker import Checker
from px4hil.cli.check.output import Json, Text
from px4hil.cli.check.pool import check_all, with_progress
from px4hil.contracts.annotated import ANNOTATION_RULES
from px4hil.errors import Exit
from px4hil.report.logs.fleet import CheckedLog, Fleet
from px4hil.report.text import printable
from px4hil.spec import Specs, load_specs
from px4hil.trace.search import find_logs

JSON_FILE = "fleet.json"


def run(paths: list[Path], msg: Path | None, policy: Path | None, as_json: bool, out: Path | None) -> Exit:
    specs, waivers, results = None if msg is None else load_specs(msg), None, None
    if policy is not None:
        from px4hil.cli.check.waiving import Waivers

        waivers = Waivers(policy)
    if out is not None:
        from px4hil.report.logs.results import Results

        results = Results(out)
    with ExitStack() as stack:
        fleet, text = Fleet(), None if as_json else Text()
        whole = stack.enter_context(closing(Json())) if as_json or results else None
        for log in _checked(paths, specs, results.evidence_folder if results else None):
            if waivers and log.judgement.violations:
                log = waivers.applied_to(log)
            if log.error:
                print(printable(f"px4hil: {log.error}"), file=sys.stderr)
            for taker in (fleet, text, whole, results):
                if taker:
                    taker.add(log)
        fleet.remarks += waivers.remarks(fleet.used_waivers) if waivers else ()
        if msg is not None and specs and fleet.exercised.keys().isdisjoint(ANNOTATION_RULES):
            fleet.remarks.append(f"--msg {msg}: not checked, because {_why_idle(specs)}")
        if shown := text or whole:
            shown.write(fleet, sys.stdout)
            sys.stdout.flush()
        if out and results and whole:
            out.mkdir(parents=True, exist_ok=True)
            with (out / JSON_FILE).open("w", encoding="ascii") as file:
                whole.write(fleet, file)
            results.write(fleet)
    return fleet.status


def _checked(paths: list[Path], specs: Specs | None, skipped: Path | None) -> Iterator[CheckedLog]:
    checker = Checker(specs)
    sources, missed = find_logs(paths, skipped)
    troubles = (
        CheckedLog(each.name, error=f"{each.name}: {each.problem}", bad_input=not each.is_empty) for each in missed
    )
    return chain(with_progress(check_all(checker, sources), sources), troubles)


def _why_idle(specs: Specs) -> str:
    fields = (field for message in specs.messages for field in message.fields)
    if any(field.enum or (field.low, field.high, field.invalid) != (None, None, None) for field in fields):
        return "no log has a sample of a field that it annotates"
    return "none of its messages has a @range, @enum or @invalid annotation"
