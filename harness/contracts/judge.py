"""Every rule, on every topic and instance of a log that carries its message."""

import re
from collections.abc import Iterator
from itertools import groupby

from px4hil.contracts.annotated import ANNOTATION_RULES, annotation_rule, layout_note, unread_notes
from px4hil.contracts.jobs import Job, run_jobs
from px4hil.contracts.places import fitting_message, places, shipped_specs
from px4hil.contracts.registry import Rule, all_rules
from px4hil.contracts.results import Finding, Judgement, RuleResult, RuleStatus
from px4hil.errors import InputError
from px4hil.releases.names import in_our_names, topic_names
from px4hil.spec import MessageSpec, Specs
from px4hil.spec.model import name_key
from px4hil.trace.trace import Log, Trace


class RuleError(InputError):
    """A rule raised instead of judging. `judgement` is what the others found; that rule is not exercised in it."""

    def __init__(self, message: str, judgement: Judgement) -> None:
        super().__init__(message)
        self.judgement = judgement


def judged_topics(specs: Specs | None = None) -> set[str]:
    """The topics that `judge` looks at, those that a rule only consults included."""
    topics = {topic for each in _in_force(specs) for message in each.messages for topic in message.topics}
    known = {name_key(message.family) for each in _in_force(specs) for message in each.messages}
    for rule in all_rules():
        topics.update(rule.uses)
        if rule.on and name_key(rule.on) not in known:
            topics.add(re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", rule.on).lower())
    return {name for topic in topics for name in topic_names(topic)}


def judge(log: Log, specs: Specs | None = None) -> Judgement:
    """`specs` adds its annotations, topics and constants to the shipped ones. Raises RuleError if a rule does."""
    judging = Judge(specs)
    judging.add(log)
    return judging.conclude()


class Judge:
    """The same for a log that comes in parts, none of which is kept."""

    def __init__(self, specs: Specs | None = None) -> None:
        self._specs = specs
        self._jobs: dict[tuple[str, int], list[Job]] = {}
        self._spec_notes: dict[tuple[str, int], list[Finding]] = {}

    def add(self, part: Log) -> None:
        part = in_our_names(part)
        for key, trace in part.traces.items():
            if len(trace):
                if key not in self._jobs:
                    self._jobs[key] = list(_jobs(trace, self._specs))
                    self._spec_notes[key] = _spec_notes(trace, self._specs)
                run_jobs(self._jobs[key], trace, part)

    def conclude(self) -> Judgement:
        results, violations, notes, errors = [], list[Finding](), list[Finding](), []
        for key, jobs in sorted(self._jobs.items()):
            errors += [job.error for job in jobs if job.error]
            for _, group in groupby(jobs, key=lambda job: job.rule.id):
                of_rule = list(group)
                results.append(_result(*key, of_rule))
                for finding, is_note in sorted(_findings(*key, of_rule), key=lambda each: each[0].timestamp):
                    (notes if is_note else violations).append(finding)
            notes += self._spec_notes[key]
        judgement = Judgement(tuple(results), tuple(violations), tuple(notes))
        if errors:
            raise RuleError("\n".join(errors), judgement)
        return judgement


def _in_force(specs: Specs | None) -> list[Specs]:
    return [shipped_specs(), *([] if specs is None else [specs])]


def _jobs(trace: Trace, specs: Specs | None) -> Iterator[Job]:
    shipped = dict(places(fitting_message(trace, shipped_specs()), shipped_specs()))
    given = {} if specs is None else dict(places(fitting_message(trace, specs), specs))
    found: dict[str, MessageSpec | None] = {"": None, **shipped, **given}
    topic_keys = {name_key(name) for name in topic_names(trace.topic)}
    for rule in all_rules():
        for prefix, message in found.items():
            # A team's message for a shipped topic, whatever it is called, takes no rule away from it.
            if any(_applies(rule, topic_keys, prefix, one) for one in (message, shipped.get(prefix))):
                yield Job(rule, prefix, message, shipped.get(prefix))
    # The shipped specs' annotations say nothing that a built-in rule does not.
    for rule_id in ANNOTATION_RULES:
        for prefix, message in given.items():
            if annotation := annotation_rule(rule_id, message, trace, prefix):
                yield Job(annotation, prefix, message, shipped.get(prefix))


def _applies(rule: Rule, topic_keys: set[str], prefix: str, message: MessageSpec | None) -> bool:
    if rule.on is None:
        return message is not None and shipped_specs().get(message.family) is not None
    if message and not rule.on.islower() and name_key(rule.on) == name_key(message.family):
        return True
    return not prefix and name_key(rule.on) in topic_keys


def _result(topic: str, instance: int, jobs: list[Job]) -> RuleResult:
    """One result for all the places of the message in this trace."""
    checked, inconclusive = sum(job.check.checked for job in jobs), sum(job.check.inconclusive for job in jobs)
    blind = sum(job.check.blind for job in jobs)
    # A fault can strike at any time, so a few lucky samples do not speak for a log that was blind for the most part.
    could_fail = checked and checked >= blind
    status: RuleStatus = "held" if could_fail and not any(job.error for job in jobs) else "not exercised"
    if any(not offence.excuse for job in jobs for offence in job.check.offences):
        status = "violated"
    fields = sorted({name for job in jobs if job.check.checked or not checked for name in job.read})
    return RuleResult(jobs[0].rule.id, topic, instance, status, checked, inconclusive, tuple(fields), blind)


def _findings(topic: str, instance: int, jobs: list[Job]) -> Iterator[tuple[Finding, bool]]:
    for job in jobs:
        for offence in job.check.offences:
            where = (job.rule.id, topic, instance, offence.field, offence.timestamp, offence.count)
            message = f"{offence.message}. {offence.excuse}" if offence.excuse else offence.message
            spec = f"{job.message.source}, {offence.promised_by}" if job.message else ""
            finding = Finding(*where, message, spec, job.rule.statement, offence.samples, offence.extent, offence.size)
            yield finding, bool(offence.excuse)


def _spec_notes(trace: Trace, specs: Specs | None) -> list[Finding]:
    unread = unread_notes(trace, places(fitting_message(trace, specs), specs)) if specs else ()
    return [*_layout_notes(trace, specs), *unread]


def _layout_notes(trace: Trace, specs: Specs | None) -> list[Finding]:
    for each in reversed(_in_force(specs)):
        if message := fitting_message(trace, each):
            # Firmware is often newer than px4hil, so only a spec that the user chose makes an extra field news.
            note = layout_note(trace, message, each, with_extra=each is specs)
            return [note] if note else []
    return []
