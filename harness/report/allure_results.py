"""allure-results/, in the format that Allure 2 and Allure 3 both read."""

import csv
import io
import json
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from allure_commons.logger import AllureFileLogger
from allure_commons.model2 import Attachment

from px4hil.contracts.results import FieldCoverage, Finding
from px4hil.gate.extras import Attached
from px4hil.gate.record import CaseRecord
from px4hil.gate.standing import Standing
from px4hil.report import facts
from px4hil.report.allure_case import CATEGORIES, allure_result
from px4hil.report.plots import Drawn, draw_all
from px4hil.report.tampering import Tampering, grouped
from px4hil.report.text import html_table, one_line, printable

RESULTS = "allure-results"

# The report is one page that holds its attachments in base 64, and a browser's longest string is 512 MiB. Evidence of
# tests that went wrong gets the room first; that of the others is attached only while the page stays quick to open.
MAX_ATTACHED_BYTES = 128 * 2**20
MAX_ATTACHED_WITH_PASSES_BYTES = 24 * 2**20

_TYPES = {".txt": "text/plain", ".csv": "text/csv", ".png": "image/png", ".html": "text/html"}


@dataclass(frozen=True)
class Contents:
    """What a set of results shows."""

    title: str
    started: datetime
    standings: Sequence[Standing]
    files: Mapping[str, Path]
    """The evidence that exists, by the name that cases give it."""
    environment: Mapping[str, str]
    troubles: Sequence[str] = ()
    coverage: Sequence[FieldCoverage] = ()
    drawn: Drawn | None = None
    tampering: Tampering | None = None


def write_results(folder: Path, contents: Contents, plots: bool) -> None:
    logger = AllureFileLogger(folder, clean=True)
    attached = _within_budget(contents)
    rehearsal = "Rehearsal" in contents.environment
    cases = [standing.case for standing in contents.standings]
    drawn = draw_all(cases, contents.files, rehearsal, contents.drawn) if plots else [{} for _ in cases]
    for standing, pictures, execution in zip(contents.standings, drawn, facts.executions(cases), strict=True):
        case = standing.case
        start_ms = round((case.started or contents.started).timestamp() * 1000)
        unattached = [name for name in case.evidence if name in contents.files and name not in attached]
        plot = next((body for name, body in pictures.items() if name.endswith(".png")), None)
        left = {name: contents.files[name] for name in case.evidence if name in attached}
        result = allure_result(standing, start_ms, rehearsal, plot, unattached, execution, partial(_own, logger, left))
        result.attachments[:0] = [_attach(logger, name, body) for name, body in (pictures | _samples(case)).items()]
        result.attachments += [_attach(logger, Path(name).name, path) for name, path in left.items()]
        logger.report_result(result)
    _write_run_files(folder, logger, contents)


def _within_budget(contents: Contents) -> set[str]:
    queue = sorted(
        (standing.status == "passed", name.endswith(".tlog"), contents.files[name].stat().st_size, name)
        for standing in contents.standings
        for name in standing.case.evidence
        if name in contents.files
    )
    attached, used_bytes = set(), 0
    for passed, _, size_bytes, name in queue:
        if used_bytes + size_bytes <= (MAX_ATTACHED_WITH_PASSES_BYTES if passed else MAX_ATTACHED_BYTES):
            attached.add(name)
            used_bytes += size_bytes
    return attached


def _own(logger: Any, files: dict[str, Path], wanted: Sequence[Attached]) -> list[Any]:
    """What the test attached itself, under the name and type that it gave. These are taken out of `files`."""
    attachments = []
    for each in wanted:
        if path := files.pop(each.path, None):
            attachments.append(_attach(logger, path.name, path))
            attachments[-1].name, attachments[-1].type = one_line(each.name), each.type or attachments[-1].type
    return attachments


def _attach(logger: Any, name: str, body: bytes | Path) -> Any:
    suffix = Path(name).suffix.lower()
    source = f"{uuid.uuid4()}-attachment{suffix if suffix[1:].isalnum() else ''}"
    if isinstance(body, Path):
        logger.report_attached_file(body, source)
        # Evidence is never shown as a page, whatever its name.
        kind = "text/plain" if suffix == ".txt" else "application/octet-stream"
    else:
        logger.report_attached_data(body, source)
        kind = _TYPES[suffix]
    return Attachment(name=one_line(name), source=source, type=kind)


def _samples(case: CaseRecord) -> dict[str, bytes]:
    findings = [seen.finding for seen in case.violations if seen.finding.samples]
    return {
        f"Offending samples of {one.topic}[{one.instance}].{one.field}, {one.rule}.csv": _csv(one) for one in findings
    }


def _csv(finding: Finding) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for sample in finding.samples for name in sample)))
    writer.writeheader()
    writer.writerows(finding.samples)
    return printable(text.getvalue()).encode()


def _write_run_files(folder: Path, logger: Any, contents: Contents) -> None:
    categories = [
        {"name": name, "matchedStatuses": [status], "messageRegex": rf"^{name}:[\s\S]*"}
        for status, name in dict.fromkeys(CATEGORIES.values())
    ]
    attachments = [_attach(logger, "Field coverage.html", _coverage_page(contents))] if contents.coverage else []
    whole_run = {
        "attachments": [{"name": one.name, "source": one.source, "type": one.type} for one in attachments],
        "errors": [{"message": printable(trouble)} for trouble in contents.troubles],
    }
    files = {
        "categories.json": json.dumps(categories),
        "executor.json": json.dumps({"name": "px4hil", "reportName": one_line(contents.title)}),
        "run-globals.json": json.dumps(whole_run),
        "environment.properties": "".join(
            f"{name.replace(' ', chr(92) + ' ')}={_property(value)}\n" for name, value in contents.environment.items()
        ),
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="ascii")


def _property(value: str) -> str:
    """Java's properties files escape as JSON does."""
    return json.dumps(one_line(value))[1:-1].replace('\\"', '"')


def _coverage_page(contents: Contents) -> bytes:
    tables = (_noticed(contents.tampering) if contents.tampering else "") + _exercised(contents.coverage)
    return f'<!DOCTYPE html><meta charset="utf-8"><div style="font:13px sans-serif">{tables}</div>'.encode()


def _noticed(tampering: Tampering) -> str:
    rows = (
        (
            *place,
            ", ".join(f"{one.kind} ({one.by})" for one in changes if one.by),
            "; ".join(f"{one.kind}: {one.why_not}" for one in changes if not one.by),
        )
        for place, changes in sorted(
            grouped(tampering.changes, lambda one: (one.topic, one.message, one.field)).items()
        )
    )
    return html_table(("Topic", "Message", "Field", "Changes noticed", "Not noticed"), rows)


def _exercised(coverage: Sequence[FieldCoverage]) -> str:
    rows = (
        (
            field.message,
            field.field,
            ", ".join(field.rules),
            ", ".join(test.split("::", 1)[-1] for test in field.tests),
            "" if field.rules or field.tests else field.why_not or "not exercised",
        )
        for field in coverage
    )
    return html_table(("Message", "Field", "Rules that read it", "Tests that read it", "Why none did"), rows)
