"""One case as an Allure test result."""

import hashlib
import re
import uuid
from base64 import b64encode
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from allure_commons.model2 import Label, Parameter, StatusDetails, TestResult, TestStepResult

from px4hil.gate.outcome import is_outside
from px4hil.gate.record import CaseRecord, Observed
from px4hil.gate.standing import Standing
from px4hil.report import facts
from px4hil.report.text import html_table, markup, one_line, printable

# For each standing: Allure's status, and the category. Allure 2 sorts into categories by message, so a message begins
# with the name of its category.
CATEGORIES = {
    "failed": ("failed", "Firmware failure"),
    "waived": ("failed", "Waived"),
    "bench error": ("broken", "Bench error"),
    "crashed": ("broken", "Test crashed"),
    "inconclusive": ("broken", "Inconclusive capture"),
    "expected to fail": ("skipped", "Expected to fail"),
    "not run": ("skipped", "Not run"),
    "deselected": ("skipped", "Not run"),
}


def allure_result(standing: Standing, start_ms: int, rehearsal: bool, plot: bytes | None, unattached: list[str]) -> Any:
    """`plot` is shown right under a failure's message, where it needs no click."""
    case = standing.case
    parameters = case.test.partition("[")[2].removesuffix("]")
    name = case.title + (parameters and f" [{parameters}]") + (f" #{case.repeat}" if case.repeat > 1 else "")
    description = "".join(_description(standing, rehearsal, plot, unattached))
    result = TestResult(
        uuid=str(uuid.uuid4()),
        name=one_line(name),
        fullName=one_line(case.test),
        testCaseId=_key(case.key),
        historyId=_key(f"{case.key} {case.repeat}"),
        status="passed",
        stage="finished",
        start=start_ms,
        stop=start_ms + round(case.wall_s * 1000),
        labels=_labels(case, rehearsal),
        # Without a parameter to tell them apart, Allure would hide all repeats but the last as retries.
        parameters=[Parameter(name="repeat", value=str(case.repeat))] if case.repeat > 1 else [],
        descriptionHtml=description and f'<div style="font-size:13px">{description}</div>',
        steps=_steps(case, start_ms),
    )
    if standing.status != "passed":
        result.status, category = CATEGORIES[standing.status]
        whole = printable(facts.explanation(case))
        brief = _brief(whole)
        result.statusDetails = StatusDetails(
            message=f"{category}: {brief}", trace=whole if brief != whole else None, known=standing.status == "waived"
        )
    return result


def _brief(explanation: str) -> str:
    """The first finding whole, and the first line of each other rule, so that the plot below stays in view."""
    first, *others = re.split(r"\n(?=\S)", explanation)
    headlines = {first.partition("  ")[0]: first}
    for other in others:
        headlines.setdefault(other.partition("  ")[0], other.partition("\n")[0])
    more = len(others) + 1 - len(headlines)
    return "\n".join(headlines.values()) + (f"\n(and {more} more; click for all)" if more else "")


def _key(text: str) -> str:
    return hashlib.sha256(printable(text).encode()).hexdigest()[:32]


def _labels(case: CaseRecord, rehearsal: bool) -> list[Any]:
    message = case.message or "Other"
    # Allure 2 groups only by the labels that it knows.
    labels = [(name, message) for name in ("message", "parentSuite", "feature")]
    labels += [(name, case.requirement) for name in ("requirement", "suite", "story")]
    labels += [("tag", "rehearsal" if rehearsal else ""), ("tag", case.mode), ("framework", "px4hil")]
    if case.identity:
        labels += [("host", case.identity.bench), ("thread", case.identity.board)]
    return [Label(name=name, value=one_line(value)) for name, value in labels if value]


def _steps(case: CaseRecord, start_ms: int) -> list[Any]:
    """Their durations are in firmware time too."""
    rows = [
        (f"{step.start_us / 1e6:.3f} s · {step.kind.capitalize()}: {step.text}", step.ok, step.end_us - step.start_us)
        for step in case.steps
    ]
    rows += [(name, ok, 0) for name, ok in _checks(case)]
    return [
        TestStepResult(
            name=one_line(name), status="passed" if ok else "failed", start=start_ms, stop=start_ms + span_us // 1000
        )
        for name, ok, span_us in rows
    ]


def _checks(case: CaseRecord) -> Iterator[tuple[str, bool]]:
    for measurement in case.measurements:
        name = "Measured {}: {} (limit {}, margin {})".format(*facts.measurement_row(measurement))
        yield name, not is_outside(measurement)
    if case.rules:
        # A rule counts once, by its worst result on any topic instance.
        order = ("not exercised", "held", "violated")
        statuses = {one.rule: one.status for one in sorted(case.rules, key=lambda one: order.index(one.status))}
        broken = any(seen.source == "rule" for seen in case.violations)
        yield f"Rules: {facts.tally(statuses.values())}", not broken


def _description(standing: Standing, rehearsal: bool, plot: bytes | None, unattached: list[str]) -> Iterator[str]:
    case = standing.case
    if rehearsal:
        yield _paragraph("Rehearsal", "this result releases nothing.")
    for seen, waiver in standing.waived:
        yield _paragraph("Waived", f"{seen.finding.rule}, by {waiver.owner} until {waiver.expires}: {waiver.reason}")
    if plot and case.outcome == "failed":
        yield f'<img alt="Plot of the failure" width="100%" src="data:image/png;base64,{b64encode(plot).decode()}">'
    for promise in dict.fromkeys(map(_promise, case.violations)):
        if promise:
            yield _paragraph("Spec", promise)
    if case.measurements:
        yield html_table(facts.MEASUREMENT_HEADING, map(facts.measurement_row, case.measurements))
    for heading, found in (("Declared by the test", case.declared), ("Note", case.notes)):
        for (rule, _), group in groupby(found, lambda seen: (seen.finding.rule, seen.finding.topic)):
            first, *others = (seen.finding for seen in group)
            also = f" (also {', '.join(other.field for other in others)})" if others else ""
            yield _paragraph(heading, f"{rule} {first.message}{also}")
    yield from (_paragraph("Unproven", text) for text in case.unproven)
    if unattached:
        yield _paragraph("Left out to keep this page small", ", ".join(unattached))
    if case.rerun:
        yield f"<p><b>Rerun:</b> <code>{markup(case.rerun)}</code></p>"


def _promise(seen: Observed) -> str:
    finding = seen.finding
    return f"{finding.statement} ({finding.spec})" if finding.statement and finding.spec else finding.spec


def _paragraph(heading: str, text: str) -> str:
    return f"<p><b>{heading}:</b> {markup(text)}</p>"
