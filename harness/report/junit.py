"""junit.xml, for the test pages of CI systems."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from px4hil.gate.outcome import is_cured
from px4hil.gate.record import CaseRecord
from px4hil.report import facts
from px4hil.report.text import one_line, printable

_ELEMENTS = {"failed": "failure", "inconclusive": "error", "bench error": "error", "crashed": "error"}
_COUNTS = {"tests": "testcase", "failures": "*/failure", "errors": "*/error", "skipped": "*/skipped"}


def junit_xml(name: str, cases: Sequence[CaseRecord], environment: Mapping[str, str], troubles: Sequence[str]) -> str:
    """Trouble outside any test becomes a test in error, so that a page of green never stands for a broken run."""
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", name=one_line(name), time=f"{sum(case.wall_s for case in cases):.3f}")
    _add_properties(suite, environment)
    # Most CI pages show neither a suite's name nor its properties.
    label = "rehearsal." if "Rehearsal" in environment else ""
    for case, execution in zip(cases, facts.executions(cases), strict=True):
        if not is_cured(case):
            _add_case(suite, case, label, execution)
    for number, trouble in enumerate(troubles, 1):
        element = SubElement(suite, "testcase", classname=f"{label}px4hil", name=f"run error {number}")
        SubElement(element, "error", message=one_line(trouble))
    for attribute, path in _COUNTS.items():
        suite.set(attribute, str(len(suite.findall(path))))
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _add_case(suite: Element, case: CaseRecord, label: str, execution: int) -> None:
    name = facts.short_name(case) + facts.numbering(case, execution)
    element = SubElement(
        suite, "testcase", classname=one_line(label + case.requirement), name=one_line(name), time=f"{case.wall_s:.3f}"
    )
    _add_properties(element, {one.name: facts.quantity(one.value, one.unit) for one in case.measurements})
    if case.outcome != "passed":
        why = printable(facts.explanation(case))
        result = SubElement(element, _ELEMENTS.get(case.outcome, "skipped"), type=case.outcome)
        result.set("message", why.partition("\n")[0])
        result.text = "\n\n".join(filter(None, [why, printable(case.traceback)]))


def _add_properties(parent: Element, properties: Mapping[str, str]) -> None:
    if properties:
        holder = SubElement(parent, "properties")
        for name, value in properties.items():
            SubElement(holder, "property", name=one_line(name), value=one_line(value))
