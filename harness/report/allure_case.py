"""One case as an Allure test result."""

import hashlib
import inspect
import re
import uuid
from base64 import b64encode
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from allure_commons.model2 import Label, Link, Parameter, StatusDetails, TestResult, TestStepResult

from px4hil.gate.extras import Attached, Extras, Section
from px4hil.gate.outcome import is_outside
from px4hil.gate.record import CaseRecord, Observed
from px4hil.gate.standing import Standing
from px4hil.releases.data import Fault
from px4hil.releases.findings import fix_link, known_faults, link
from px4hil.report import facts
from px4hil.report.text import html_table, markup, one_line, printable

Attach = Callable[[Sequence[Attached]], list[Any]]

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


def allure_result(
    standing: Standing,
    start_ms: int,
    rehearsal: bool,
    plot: bytes | None,
    unattached: list[str],
    execution: int,
    attach: Attach,
) -> Any:
    """`plot` is shown right under a failure's message, where it needs no click."""
    case, extras = standing.case, standing.case.extras or Extras()
    parameters = case.test.partition("[")[2].removesuffix("]")
    name = extras.title or (case.title or case.requirement) + (parameters and f" [{parameters}]")
    name += facts.numbering(case, execution)
    # Without a parameter to tell them apart, Allure would hide all repeats but the last as retries.
    numbers = {key: str(number) for key, number in (("repeat", case.repeat), ("execution", execution)) if number > 1}
    description = "".join(_description(standing, rehearsal, plot, unattached))
    result = TestResult(
        uuid=str(uuid.uuid4()),
        name=one_line(name),
        fullName=one_line(case.test),
        testCaseId=_key(case.key),
        historyId=_key(f"{case.key} {case.repeat}" + f" {execution}" * (execution > 1)),
        status="passed",
        stage="finished",
        start=start_ms,
        stop=start_ms + round(case.wall_s * 1000),
        labels=_labels(case, rehearsal),
        parameters=_parameters(numbers | extras.parameters),
        links=[Link(kind, url, one_line(text)) for kind, url, text in extras.links if _is_followable(url)]
        + _known_links(case),
        descriptionHtml=description and f'<div style="font-size:13px">{description}</div>',
        steps=_steps(case, start_ms, attach),
        attachments=attach(extras.attachments),
    )
    if standing.status != "passed":
        result.status, category = CATEGORIES[standing.status]
        whole = printable(facts.explanation(case))
        brief = _brief(whole)
        trace = "\n\n".join(filter(None, [whole * (brief != whole), printable(case.traceback)]))
        result.statusDetails = StatusDetails(
            message=f"{category}: {brief}", trace=trace or None, known=standing.status == "waived"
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
    own = case.extras.labels if case.extras else []
    replaced = {name for name, _ in own} - {"tag", "message", "requirement"}
    labels = [*(label for label in labels if label[0] not in replaced), *own]
    return [Label(name=name, value=one_line(value)) for name, value in labels if value]


def _parameters(values: Mapping[str, str]) -> list[Any]:
    return [Parameter(name=one_line(name), value=one_line(value)) for name, value in values.items()]


def _is_followable(url: str) -> bool:
    """A script in the guise of an address must stay text, and so may an id that no link pattern has completed."""
    return bool(re.match(r"(https?|mailto):", url, re.IGNORECASE))


def _steps(case: CaseRecord, start_ms: int, attach: Attach) -> list[Any]:
    """px4hil's steps and measurements, inside those of the test's own steps in which they were made."""

    def row(name: str, ok: bool, span_us: int = 0) -> Any:
        status = "passed" if ok else "failed"
        return TestStepResult(name=one_line(name), status=status, start=start_ms, stop=start_ms + span_us // 1000)

    # Their durations are in firmware time too.
    steps = [
        row(f"{one.start_us / 1e6:.3f} s · {one.kind.capitalize()}: {one.text}", one.ok, one.end_us - one.start_us)
        for one in case.steps
    ]
    measurements = [
        row("Measured {}: {} (limit {}, margin {})".format(*facts.measurement_row(one)), not is_outside(one))
        for one in case.measurements
    ]

    def inside(section: Section) -> list[Any]:
        rows, step, measurement = [], section.steps[0], section.measurements[0]
        for inner in section.sections:
            rows += steps[step : inner.steps[0]] + measurements[measurement : inner.measurements[0]]
            held = inside(inner)
            own = row(inner.title, all(each.status != "failed" for each in held))
            own.status = own.status if inner.status == "passed" else inner.status
            own.stop += sum(each.stop - each.start for each in held)
            own.steps, own.parameters, own.attachments = held, _parameters(inner.parameters), attach(inner.attachments)
            rows.append(own)
            step, measurement = inner.steps[1], inner.measurements[1]
        return rows + steps[step : section.steps[1]] + measurements[measurement : section.measurements[1]]

    sections = case.extras.sections if case.extras else []
    whole = Section(title="", steps=(0, len(steps)), measurements=(0, len(measurements)), sections=sections)
    return inside(whole) + [row(*each) for each in _rules(case)]


def _rules(case: CaseRecord) -> Iterator[tuple[str, bool]]:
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
    for fault in _known(case):
        yield _paragraph("Known", f"{fault.title}. {one_line(fault.cause)} See {link(fault)}")
    if plot and case.outcome == "failed":
        yield f'<img alt="Plot of the failure" width="100%" src="data:image/png;base64,{b64encode(plot).decode()}">'
    if case.extras and case.extras.description:
        yield f'<p style="white-space:pre-wrap">{markup(inspect.cleandoc(case.extras.description))}</p>'
    for _, url, text in case.extras.links if case.extras else ():
        if not _is_followable(url):
            yield _paragraph("Link", " ".join(dict.fromkeys([text, url])))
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


def _known(case: CaseRecord) -> list[Fault]:
    found = (known_faults(seen.finding.rule, seen.finding.message, seen.stimulus) for seen in case.violations)
    return list({fault.title: fault for faults in found for fault in faults}.values())


def _known_links(case: CaseRecord) -> list[Any]:
    links = [Link("issue", fault.link, one_line(fault.title)) for fault in _known(case) if fault.link]
    return links + [Link("link", fix_link(fault), f"Mended in {fault.fix}") for fault in _known(case) if fault.fix]


def _promise(seen: Observed) -> str:
    finding = seen.finding
    return f"{finding.statement} ({finding.spec})" if finding.statement and finding.spec else finding.spec


def _paragraph(heading: str, text: str) -> str:
    return f"<p><b>{heading}:</b> {markup(text)}</p>"
