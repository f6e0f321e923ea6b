"""Every rule, on every topic and instance of a log that carries its message."""

import re
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from harness.contracts.annotated import ANNOTATION_RULES, check_annotations, layout_note
from harness.contracts.places import fitting_message, places, shipped_specs
from harness.contracts.registry import Rule, all_rules
from harness.contracts.results import Finding, Judgement, RuleResult, RuleStatus
from harness.contracts.samples import Check, MissingFieldError, Samples
from harness.errors import InputError
from harness.spec import MessageSpec, Specs
from harness.spec.model import name_key
from harness.trace.trace import Log, Trace


class RuleError(InputError):
    """A rule raised instead of judging. `judgement` is what the others found; that rule is not exercised in it."""

    def __init__(self, message: str, judgement: Judgement) -> None:
        super().__init__(message)
        self.judgement = judgement


@dataclass(frozen=True)
class _Place:
    """A message inside a trace."""

    prefix: str = ""
    message: MessageSpec | None = None
    constants: dict[str, Any] | None = None
    shipped: bool = False
    given: bool = False


_Jobs = Sequence[tuple[_Place, Callable[[Samples], Check | None]]]


def judged_topics(specs: Specs | None = None) -> set[str]:
    """The topics that `judge` looks at, those that a rule only consults included."""
    topics = {topic for each in _in_force(specs) for message in each.messages for topic in message.topics}
    known = {name_key(message.family) for each in _in_force(specs) for message in each.messages}
    for rule in all_rules():
        topics.update(rule.uses)
        if rule.on and name_key(rule.on) not in known:
            topics.add(re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", rule.on).lower())
    return topics


def judge(log: Log, specs: Specs | None = None) -> Judgement:
    """`specs` adds its annotations, topics and constants to the shipped ones. Raises RuleError if a rule does."""
    tally, rules = _Tally(log), all_rules()
    # NaN and infinity are what the rules are there to meet.
    with np.errstate(all="ignore"):
        for _, trace in sorted(log.traces.items()):
            if len(trace):
                _judge_trace(tally, trace, rules, specs)
    judgement = Judgement(tuple(tally.results), tuple(tally.violations), tuple(tally.notes))
    if tally.errors:
        raise RuleError("\n".join(tally.errors), judgement)
    return judgement


def _judge_trace(tally: "_Tally", trace: Trace, rules: list[Rule], specs: Specs | None) -> None:
    found = _places_in(trace, specs)
    for rule in rules:
        jobs = [(place, rule.function) for place in found if _applies(rule, trace, place)]
        tally.run(rule.id, rule.statement, trace, jobs)
    for rule_id, (statement, verdict_of) in ANNOTATION_RULES.items():
        # The shipped specs' annotations say nothing that a built-in rule does not.
        annotated = [
            (at, partial(check_annotations, verdict_of, at.message)) for at in found if at.message and at.given
        ]
        tally.run(rule_id, statement, trace, annotated)
    for each in reversed(_in_force(specs)):
        if message := fitting_message(trace, each):
            # Firmware is often newer than px4hil, so only a spec that the user chose makes an extra field news.
            tally.notes += filter(None, [layout_note(trace, message, each, with_extra=each is specs)])
            break


def _in_force(specs: Specs | None) -> list[Specs]:
    return [shipped_specs(), *([] if specs is None else [specs])]


def _places_in(trace: Trace, specs: Specs | None) -> list[_Place]:
    found = {"": _Place()}
    for index, each in enumerate(_in_force(specs)):
        for prefix, message in places(fitting_message(trace, each), each):
            # A message keeps the shipped constants that an old or a team's version of it lacks.
            known = shipped_specs().get(message.family)
            constants = {**(known.constants if known else {}), **message.constants}
            found[prefix] = _Place(prefix, message, constants, shipped=known is not None, given=index > 0)
    return list(found.values())


def _applies(rule: Rule, trace: Trace, place: _Place) -> bool:
    if rule.on is None:
        return place.shipped
    if not rule.on.islower() and place.message and name_key(rule.on) == name_key(place.message.family):
        return True
    return not place.prefix and name_key(rule.on) == name_key(trace.topic)


class _Tally:
    def __init__(self, log: Log) -> None:
        self.log = log
        self.results: list[RuleResult] = []
        self.violations: list[Finding] = []
        self.notes: list[Finding] = []
        self.errors: list[str] = []

    def run(self, rule_id: str, statement: str, trace: Trace, jobs: _Jobs) -> None:
        """One result for all the places of the message in this trace."""
        errors_before = len(self.errors)
        outcomes = list(self._outcomes(rule_id, trace, jobs))
        if not outcomes:
            return
        violated = False
        for place, check, _ in outcomes:
            for offence in check.offences:
                spec = f"{place.message.source}, {offence.promised_by}" if place.message else ""
                where = (rule_id, trace.topic, trace.instance, offence.field, offence.timestamp, offence.count)
                finding = Finding(*where, offence.message, spec, statement, offence.samples)
                if offence.excuse:
                    self.notes.append(replace(finding, message=f"{finding.message}. {offence.excuse}"))
                else:
                    self.violations.append(finding)
                    violated = True
        checked = sum(check.checked for _, check, _ in outcomes)
        held = checked > 0 and len(self.errors) == errors_before
        status: RuleStatus = "violated" if violated else "held" if held else "not exercised"
        fields = sorted({name for _, check, read in outcomes if check.checked or not checked for name in read})
        inconclusive = sum(check.inconclusive for _, check, _ in outcomes)
        self.results.append(
            RuleResult(rule_id, trace.topic, trace.instance, status, checked, inconclusive, tuple(fields))
        )

    def _outcomes(self, rule_id: str, trace: Trace, jobs: _Jobs) -> Iterator[tuple[_Place, Check, set[str]]]:
        for place, function in jobs:
            samples = Samples(
                trace.topic, trace.instance, trace.columns, trace.holes, self.log, place.prefix, place.constants or {}
            )
            try:
                check = function(samples)
                if check is None and rule_id in ANNOTATION_RULES:
                    continue
                if not isinstance(check, Check):
                    raise TypeError(f"it returned {type(check).__name__}, not a Check")
            except MissingFieldError:
                check = Check()
            except Exception as error:
                self.errors.append(f"rule {rule_id} failed on {trace.name}{_line(error)}: {error!r}")
                check = Check()
            yield place, check, samples.read


def _line(error: Exception) -> str:
    """The rule's own line: the first one below the judge."""
    frames = traceback.extract_tb(error.__traceback__)[1:2]
    return "".join(f" ({frame.filename}, line {frame.lineno})" for frame in frames)
