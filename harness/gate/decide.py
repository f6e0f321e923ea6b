"""Runs, a policy and its plan in; one verdict out."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import get_args

from px4hil.gate.firmware import builds, builds_in_doubt, commit_in_doubt, same_commit
from px4hil.gate.modules import Module
from px4hil.gate.outcome import charges, failed_measurements, is_outside, rehearsal
from px4hil.gate.plan import Plan
from px4hil.gate.policy import Policy, Waiver
from px4hil.gate.proof import Demands, missing_proof, places
from px4hil.gate.reasons import Kind, Reason, Verdict
from px4hil.gate.record import YES_OR_NO, CaseRecord, Identity, Observed
from px4hil.gate.standing import Standing, weigh
from px4hil.gate.store import Run
from px4hil.gate.waivers import Found, suggested_bounds

# What a lost bench leaves among a run's errors, on any worker. Neither hides a test or casts doubt on a result.
_OF_A_LOST_BENCH = re.compile(r"(worker \w+: )?(the run stopped early|the bench was not put back)")
_REMARKS = ("accepted difference", "note")


def decide(
    runs: Sequence[Run],
    policy: Policy,
    plan: Plan,
    day: date,
    modules: Sequence[Module] = (),
    compared: Sequence[Reason] | None = None,
) -> Verdict:
    """Only benches that the policy names can vouch for the firmware, but a failure anywhere counts against it.

    `compared` is what comparing the runs with the last release gave, if that was done.
    """
    if compared is None and (last := policy.last_release):
        compared = [Reason("not proven", f"the policy demands a comparison with {last.commit}; give it as --baseline")]
    waivers = policy.in_force(day)
    standings = [weigh(case, waivers) for run in runs for case in run.record.cases]
    hashes = sorted({one.case.identity.git_hash.lower() for one in standings if one.case.identity}, key=_longest_first)
    everywhere = places(standings, policy)
    tested = {place: [one.case.identity for one in everywhere[place] if one.case.identity] for place in everywhere}
    reasons = [
        *(reason for run in runs for reason in _flaws(run)),
        *commit_in_doubt(hashes, policy.git_hash),
        *(reason for place, identities in tested.items() for reason in builds_in_doubt(place, identities)),
        *_failures(standings, waivers),
        *_outside_limits(standings, policy),
        *(_about(waiver, "expired waiver", "expired on") for waiver in policy.waivers if waiver.expires < day),
        *missing_proof([run.record for run in runs], standings, policy, Demands(plan, modules)),
        *(reason for reason in compared or () if reason.kind not in _REMARKS),
    ]
    remarks = [*_waiver_remarks(standings, waivers), *_notes(runs, tested)]
    remarks += [reason for reason in compared or () if reason.kind in _REMARKS]
    kinds = defaultdict(set)
    for reason in (*reasons, *remarks):
        kinds[reason.requirement].add(reason.kind)
    return Verdict(
        plan=plan.name,
        benches=tuple(everywhere),
        git_hash=hashes[0] if hashes and all(same_commit(hashes[0], other) for other in hashes) else "",
        runs=tuple(str(run.path) for run in runs),
        requirements={name: _state(kinds[name], all(everywhere.values())) for name in plan.requirements},
        reasons=_in_order(reasons),
        remarks=_in_order(remarks),
        builds=tuple(dict.fromkeys(build for identities in tested.values() for build in builds(identities))),
    )


def _longest_first(git_hash: str) -> tuple[int, str]:
    return -len(git_hash), git_hash


def _in_order(reasons: Sequence[Reason]) -> tuple[Reason, ...]:
    return tuple(sorted(dict.fromkeys(reasons), key=lambda reason: get_args(Kind).index(reason.kind)))


def _flaws(run: Run) -> Iterator[Reason]:
    record = run.record
    if cause := rehearsal(record):
        yield Reason("rehearsal", f"{run.path} {cause}")
    yield from (Reason("damaged run", f"{run.path}: {damage}") for damage in run.damage)
    if record.state != "complete":
        yield Reason("incomplete run", f"{run.path} was interrupted")
    if all(case.outcome in ("not run", "deselected") for case in record.cases):
        yield Reason("incomplete run", f"{run.path} ran no test")
    excused = _bench_trouble(run)
    yield from (Reason("incomplete run", f"{run.path}: {error}") for error in record.errors if error not in excused)
    for case in record.cases:
        if case.outcome in ("passed", "failed") and case.identity is None:
            yield Reason("firmware unknown", "the record does not say what it ran on", case.requirement, case.test)
        # Format 1 passed a test that caught the error of such a wait.
        if record.format == 1 and case.outcome == "passed":
            for step in (step for step in case.steps if step.kind == "wait" and not step.ok):
                yield Reason("failed", f"a wait ran out in {run.path}: {step.text}", case.requirement, case.test)


def _bench_trouble(run: Run) -> list[str]:
    """The errors of a run that a bench error stopped. Its tests are all on record, so a rerun can make up for it."""
    stopped = any(case.outcome == "bench error" for case in run.record.cases)
    return [error for error in run.record.errors if stopped and _OF_A_LOST_BENCH.match(error)]


def _notes(runs: Sequence[Run], tested: Mapping[str, Sequence[Identity]]) -> Iterator[Reason]:
    for run in runs:
        yield from (Reason("note", f"{run.path}: {error}") for error in _bench_trouble(run))
        if len(runs) > 1 and run.record.format == 1:
            yield Reason("note", f"{run.path} is of format 1, which cannot tell two builds of one commit apart")
    for place, identities in tested.items():
        if place.startswith("bench ") and any(identity.kind == "sitl" for identity in identities):
            yield Reason("note", f"{place} is a simulator; to rule that out, name its board under `boards`")


def _failures(standings: Sequence[Standing], waivers: Sequence[Waiver]) -> Iterator[Reason]:
    tries = defaultdict(list)
    for standing in standings:
        identity = standing.case.identity
        place = f"{identity.board} ({identity.kind})" if identity else "an unknown bench"
        tries[standing.case.requirement, standing.case.key, place].append(standing)
    for (requirement, _, place), group in tries.items():
        test = group[-1].case.test
        failed = [standing for standing in group if standing.status == "failed"]
        passes = sum(standing.proves for standing in group)
        kind: Kind = "flaky" if passes else "failed"
        count = f"failed {len(failed)} of {len(failed) + passes} times " if passes else ""
        for cause in _causes(failed, waivers):
            yield Reason(kind, f"{count}on {place}: {cause}", requirement, test)


def _causes(failed: Sequence[Standing], waivers: Sequence[Waiver]) -> Iterator[str]:
    """One for each rule and topic. A finding has another time and value in each run, and the first will do."""
    alike = defaultdict(list)
    for standing in failed:
        for seen in standing.unwaived:
            alike[seen.source, seen.finding.rule, seen.finding.topic].append((standing.case, seen))
        if not standing.unwaived:
            yield standing.case.detail.strip().partition("\n")[0] or "no cause was recorded"
    for found in alike.values():
        first = found[0][1]
        fields = dict.fromkeys(seen.finding.field for _, seen in found if seen.finding.field != first.finding.field)
        yield _named(first) + (f" (also {', '.join(fields)})" if fields else "") + _past_bounds(found[0], waivers)


def _past_bounds(found: tuple[CaseRecord, Observed], waivers: Sequence[Waiver]) -> str:
    case, seen = found
    if waiver := next((waiver for waiver in waivers if waiver.names(case, seen)), None):
        named = [(case, one) for one in charges(case) if waiver.names(case, one)]
        return f"; that is past the bounds of its waiver, and would need {', '.join(suggested_bounds(named))}"
    return ""


def _named(seen: Observed) -> str:
    finding = seen.finding
    return finding.message if seen.source == "assertion" else f"{finding.rule} {finding.message}"


def _outside_limits(standings: Sequence[Standing], policy: Policy) -> Iterator[Reason]:
    for limit in policy.limits:
        bounds = ", ".join(f"{key} {value:g}" for key, value in limit if key in ("low", "high") and value is not None)
        for case in (standing.case for standing in standings):
            for one in filter(is_outside, limit.applied_to(case)):
                value = "not finite" if one.value is None else f"{one.value:g} {one.unit}".strip()
                text = f"{one.name} is {value}, outside the policy's limit ({bounds})"
                yield Reason("outside limit", text, case.requirement, case.test)


def _waiver_remarks(standings: Sequence[Standing], waivers: Sequence[Waiver]) -> Iterator[Reason]:
    uses = defaultdict(list)
    for one in standings:
        for seen, waiver in one.waived:
            uses[id(waiver)].append((one.case, seen))
    for waiver in waivers:
        used = uses[id(waiver)]
        if not used:
            yield _about(waiver, "unused waiver", "matched nothing; it runs until")
            continue
        case, seen = used[0]
        more = f" and {len(used) - 1} more" if len(used) > 1 else ""
        text = f"{_named(seen)}{more} ({waiver.owner}, until {waiver.expires}: {waiver.reason})"
        yield Reason("waived", text, case.requirement, case.test)
        if seen.source == "measurement" and not _is_bounded(waiver, used):
            bounds = ", ".join(suggested_bounds(used))
            text = f"the waiver of {seen.finding.field!r} covers a failure of any size; bound it with {bounds}"
            yield Reason("unbounded waiver", text, case.requirement)


def _is_bounded(waiver: Waiver, used: Found) -> bool:
    """A yes or no has no size."""
    has_size = any(one.unit != YES_OR_NO for case, seen in used for one in failed_measurements(case, seen))
    return waiver.bounds_size or (waiver.max_count is not None and not has_size)


def _about(waiver: Waiver, kind: Kind, what: str) -> Reason:
    text = f"the waiver of {waiver.rule} {what} {waiver.expires} ({waiver.owner}: {waiver.reason})"
    return Reason(kind, text, waiver.requirement)


def _state(kinds: set[Kind], ran_everywhere: bool) -> str:
    if kinds & {"failed", "outside limit"}:
        return "failed"
    if "flaky" in kinds:
        return "flaky"
    if kinds & {"not proven", "firmware unknown"} or not ran_everywhere:
        return "not proven"
    return "waived" if "waived" in kinds else "passed"
