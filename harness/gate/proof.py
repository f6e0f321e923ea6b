"""What is still missing before the runs prove a plan on every bench and board that a policy names."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from px4hil.gate.names import key_of
from px4hil.gate.plan import Plan
from px4hil.gate.policy import Policy
from px4hil.gate.reasons import Reason
from px4hil.gate.record import CaseRecord, RunRecord
from px4hil.gate.standing import Standing

_BENCHES = {"board": "a board", "sitl": "SITL", "virtual": "the virtual bench"}


def missing_proof(
    records: Sequence[RunRecord], standings: Sequence[Standing], policy: Policy, plan: Plan
) -> Iterator[Reason]:
    # Plain pytest, or a smaller plan, may have collected only some of a requirement's tests.
    if not any(record.plan and set(plan.requirements) <= set(record.requirements) for record in records):
        yield Reason("not proven", f"no run is of the whole plan; make one with `px4hil run --plan {policy.plan}`")
    tests: dict[str, dict[str, str]] = defaultdict(dict)
    for standing in standings:
        tests[standing.case.requirement][standing.case.key] = standing.case.test
    for requirement in plan.requirements:
        if not tests[requirement]:
            yield Reason("not proven", "no run has a test of this requirement", requirement)
    for place, there in places(standings, policy).items():
        if not there:
            yield Reason("not proven", f"the policy needs the plan to pass on {place}, and no test ran there")
            continue
        for requirement in plan.requirements:
            for test in tests[requirement].values():
                yield from _unproven_test(requirement, test, place, there, standings)
        yield from _unexercised([standing.case for standing in there if standing.proves], place, policy, plan)


def places(standings: Sequence[Standing], policy: Policy) -> dict[str, list[Standing]]:
    """What ran on each bench and board of the policy. The controller's own identity decides, not a bench's name."""
    found: dict[str, list[Standing]] = {_BENCHES[kind]: [] for kind in policy.benches}
    found |= {f"board {board}": [] for board in policy.boards}
    for standing in standings:
        identity = standing.case.identity
        if identity and identity.kind in policy.benches:
            found[_BENCHES[identity.kind]].append(standing)
            for board in policy.boards:
                if board.casefold() == identity.board.casefold():
                    found[f"board {board}"].append(standing)
    return found


def _unproven_test(
    requirement: str, test: str, place: str, there: Sequence[Standing], everywhere: Sequence[Standing]
) -> Iterator[Reason]:
    def is_it(case: CaseRecord) -> bool:
        return (case.requirement, case.key) == (requirement, key_of(test))

    tries = [standing for standing in there if is_it(standing.case)]
    # A failure is a reason of its own.
    if any(standing.proves or standing.status == "failed" for standing in tries):
        return
    tries = tries or [standing for standing in everywhere if is_it(standing.case) and not standing.case.identity]
    why = f" ({_why(tries[-1])})" if tries else ""
    yield Reason("not proven", f"no pass on {place}{why}", requirement, test)


def _why(standing: Standing) -> str:
    case = standing.case
    # Where the gate overrules an outcome, the detail is about something else, such as a waived finding.
    cause = case.detail if standing.status == case.outcome else next(iter(case.unproven), "its capture has holes")
    return ": ".join([standing.status, *cause.strip().splitlines()[:1]])


def _unexercised(proving: Sequence[CaseRecord], place: str, policy: Policy, plan: Plan) -> Iterator[Reason]:
    exercised = {one.rule for case in proving for one in case.rules if one.status != "not exercised" and one.checked}
    if idle := [rule for rule in plan.rules if rule not in exercised]:
        yield Reason("not proven", f"no passing test on {place} exercised {', '.join(idle)}, which the plan requires")
    for limit in policy.limits:
        if not any(limit.applied_to(case) for case in proving):
            text = f"no passing test on {place} measured {limit.measurement!r}, which the policy limits"
            yield Reason("not proven", text, limit.requirement)
