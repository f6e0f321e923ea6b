"""Runs, a policy and its plan in; one verdict out."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import get_args

from px4hil.gate.outcome import is_outside, rehearsal
from px4hil.gate.plan import Plan
from px4hil.gate.policy import Policy, Waiver, is_git_hash, same_commit
from px4hil.gate.proof import missing_proof, places
from px4hil.gate.reasons import Kind, Reason, Verdict
from px4hil.gate.record import Observed
from px4hil.gate.standing import Standing, weigh
from px4hil.gate.store import Run


def decide(runs: Sequence[Run], policy: Policy, plan: Plan, day: date) -> Verdict:
    """Only benches that the policy names can vouch for the firmware, but a failure anywhere counts against it."""
    waivers = policy.in_force(day)
    standings = [weigh(case, waivers) for run in runs for case in run.record.cases]
    hashes = sorted({one.case.identity.git_hash.lower() for one in standings if one.case.identity}, key=_longest_first)
    reasons = [
        *(reason for run in runs for reason in _flaws(run)),
        *_firmware_in_doubt(hashes, policy.git_hash),
        *_failures(standings),
        *_outside_limits(standings, policy),
        *(_about(waiver, "expired waiver", "expired on") for waiver in policy.waivers if waiver not in waivers),
        *missing_proof([run.record for run in runs], standings, policy, plan),
    ]
    remarks = list(_waiver_remarks(standings, waivers))
    everywhere = places(standings, policy)
    return Verdict(
        plan=plan.name,
        benches=tuple(everywhere),
        git_hash=hashes[0] if hashes and all(same_commit(hashes[0], other) for other in hashes) else "",
        runs=tuple(str(run.path) for run in runs),
        requirements={name: _state(name, [*reasons, *remarks], all(everywhere.values())) for name in plan.requirements},
        reasons=_in_order(reasons),
        remarks=_in_order(remarks),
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
    yield from (Reason("incomplete run", f"{run.path}: {error}") for error in record.errors)
    for case in record.cases:
        if case.outcome in ("passed", "failed") and case.identity is None:
            yield Reason("firmware unknown", "the record does not say what it ran on", case.requirement, case.test)


def _firmware_in_doubt(hashes: Sequence[str], pinned: str | None) -> Iterator[Reason]:
    known = [one for one in hashes if is_git_hash(one)]
    for one in hashes:
        if one not in known:
            yield Reason("firmware unknown", f"a controller gave no usable git hash ({one!r})")
        elif pinned and not same_commit(one, pinned):
            yield Reason("firmware unknown", f"the firmware is pinned to {pinned}, but tests ran on {one}")
    if not all(same_commit(known[0], one) for one in known):
        yield Reason("firmware unknown", f"the runs are of different firmware: {', '.join(known)}")


def _failures(standings: Sequence[Standing]) -> Iterator[Reason]:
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
        yield from (Reason(kind, f"{count}on {place}: {cause}", requirement, test) for cause in _causes(failed))


def _causes(failed: Sequence[Standing]) -> Iterator[str]:
    """One for each rule and topic. A finding has another time and value in each run, and the first will do."""
    alike = defaultdict(list)
    for standing in failed:
        for seen in standing.unwaived:
            alike[seen.source, seen.finding.rule, seen.finding.topic].append(seen)
        if not standing.unwaived:
            yield standing.case.detail.strip().partition("\n")[0] or "no cause was recorded"
    for first, *others in alike.values():
        fields = dict.fromkeys(seen.finding.field for seen in others if seen.finding.field != first.finding.field)
        yield _named(first) + (f" (also {', '.join(fields)})" if fields else "")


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
    for waiver in waivers:
        used = [(one.case, seen) for one in standings for seen, covering in one.waived if covering == waiver]
        if not used:
            yield _about(waiver, "unused waiver", "matched nothing; it runs until")
            continue
        case, seen = used[0]
        more = f" and {len(used) - 1} more" if len(used) > 1 else ""
        text = f"{_named(seen)}{more} ({waiver.owner}, until {waiver.expires}: {waiver.reason})"
        yield Reason("waived", text, case.requirement, case.test)


def _about(waiver: Waiver, kind: Kind, what: str) -> Reason:
    text = f"the waiver of {waiver.rule} {what} {waiver.expires} ({waiver.owner}: {waiver.reason})"
    return Reason(kind, text, waiver.requirement)


def _state(requirement: str, reasons: Sequence[Reason], ran_everywhere: bool) -> str:
    kinds = {reason.kind for reason in reasons if reason.requirement == requirement}
    if kinds & {"failed", "outside limit"}:
        return "failed"
    if "flaky" in kinds:
        return "flaky"
    if kinds & {"not proven", "firmware unknown"} or not ran_everywhere:
        return "not proven"
    return "waived" if "waived" in kinds else "passed"
