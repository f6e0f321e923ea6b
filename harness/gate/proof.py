"""What is still missing before the runs prove a plan on every bench and board that a policy names."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath

from px4hil.files import is_file
from px4hil.gate.modules import Module
from px4hil.gate.names import key_of
from px4hil.gate.plan import Plan, counts_of, shipped_plans_folder
from px4hil.gate.policy import Policy, is_among
from px4hil.gate.reasons import Reason
from px4hil.gate.record import CaseRecord, Identity, RunRecord
from px4hil.gate.standing import Standing

_BENCHES = {"board": "a board", "sitl": "SITL", "virtual": "the virtual bench"}


class Demands:
    """What the policy's plan asks today. A run knows only what its own plan asked when it was made."""

    def __init__(self, plan: Plan, modules: Sequence[Module]) -> None:
        self.plan, self.modules = plan, modules
        self._counts = counts_of(plan)
        self._codes: dict[str, set[str]] = defaultdict(set)
        for module in modules:
            self._codes[module.path.name].add(module.code)

    def is_outdated(self, case: CaseRecord) -> bool:
        codes = self._codes.get(_module_of(case).name, {""})
        return bool(case.code) and codes.isdisjoint((case.code, ""))

    def shortfall(self, case: CaseRecord) -> str:
        """Why a pass of this test would be less than the plan asks, if it would."""
        if self.is_outdated(case):
            return f"it ran with other code than {_module_of(case)} and its helpers have now"
        for one in case.measurements:
            # The `counts` fixture puts each count that a test reads on record so.
            name = one.name.removeprefix("count of ")
            if name != one.name and (one.value or 0) < self._counts.get(name, 0):
                return f"it ran with {name} = {one.value or 0:.0f}, and the plan asks for {self._counts[name]}"
        return ""

    def uncollected(self, records: Sequence[RunRecord]) -> Iterator[Reason]:
        """`records` are of whole plans, each of which lists every test that it found, with all its parameters."""
        collected: dict[PurePosixPath, list[CaseRecord]] = defaultdict(list)
        for case in (case for record in records for case in record.cases if not self.is_outdated(case)):
            collected[_module_of(case)].append(case)
        parts = {part for path in collected for part in path.parts}
        is_namesake = any(record.plan == self.plan.name for record in records)
        for module in self.modules:
            # A record's ids do not always show the folder that a test came from.
            if not (module.found or module.path.name in parts or (is_namesake and module.path.suffix != ".py")):
                yield Reason("not proven", f"the plan names {module.path}, which has no test here or in any run")
            cases = [case for path in collected if _is_module(path, module) for case in collected[path]]
            # A module may hold tests for other plans too. If no run has even seen it, their ids may be slips.
            is_unseen = bool(module.code) and not cases and not is_namesake
            for name, requirement in module.tests.items():
                is_wanted = is_unseen or not requirement or requirement in self.plan.requirements
                if is_wanted and not any(_is_test(case, module, name) for case in cases):
                    text = f"no run of the whole plan has this test as {module.path.name} has it now"
                    yield Reason("not proven", text, requirement, f"{module.path.name}::{name}".rstrip(":"))


def missing_proof(
    records: Sequence[RunRecord], standings: Sequence[Standing], policy: Policy, demands: Demands
) -> Iterator[Reason]:
    plan = demands.plan
    # Plain pytest, or a smaller plan, may have collected only some of a requirement's tests.
    if whole := [record for record in records if record.plan and set(plan.requirements) <= set(record.requirements)]:
        yield from demands.uncollected(whole)
    else:
        yield Reason("not proven", f"no run is of the whole plan; make one with `px4hil run --plan {policy.plan}`")
    tests: dict[str, dict[str, str]] = defaultdict(dict)
    for case in (standing.case for standing in standings):
        of_requirement = tests[case.requirement]
        if not demands.is_outdated(case):
            of_requirement[case.key] = case.test
    for requirement in plan.requirements:
        if requirement not in tests:
            yield Reason("not proven", "no run has a test of this requirement", requirement)
        elif not tests[requirement]:
            yield Reason("not proven", "the code of its tests has changed since the runs", requirement)
    nowhere = [standing for standing in standings if not standing.case.identity]
    for place, there in places(standings, policy).items():
        if not there:
            ran = sorted({_where(one.case.identity) for one in standings if one.case.identity})
            only = f", only on {' and '.join(ran)}" if ran else ""
            yield Reason("not proven", f"the policy needs the plan to pass on {place}, and no test ran there{only}")
            continue
        tries = defaultdict(list)
        for standing in (*nowhere, *there):
            tries[standing.case.requirement, standing.case.key].append(standing)
        for requirement in plan.requirements:
            for key, test in tests[requirement].items():
                yield from _unproven_test(requirement, test, place, tries[requirement, key], demands)
        proving = [one.case for one in there if one.proves and not demands.shortfall(one.case)]
        yield from _unexercised(proving, place, policy, plan)


def places(standings: Sequence[Standing], policy: Policy) -> dict[str, list[Standing]]:
    """What ran on each bench and board of the policy. The controller's identity decides the kind, not a bench's name.

    Each kind of board has a binary of its own, so tests on two kinds never add up: a place has only one.
    """
    ran = [(standing, standing.case.identity) for standing in standings if standing.case.identity]
    vouching = [(one, on) for one, on in ran if any(_is_bench(on, bench) for bench in policy.benches)]
    wanted = {board.casefold() for board in policy.boards}
    found: dict[str, list[Standing]] = {}
    for bench in policy.benches:
        by_board = defaultdict(list)
        for one, on in vouching:
            if _is_bench(on, bench):
                by_board[on.board].append(one)
        boards = [board for board in by_board if board.casefold() in wanted] or list(by_board) or [""]
        for board in boards:
            name = _BENCHES.get(bench, f"bench {bench}")
            is_plain = not board or (len(boards) == 1 and bench in _BENCHES)
            found[name if is_plain else f"{name} ({board})"] = by_board[board]
    for board in policy.boards:
        found[f"board {board}"] = [one for one, on in vouching if on.board.casefold() == board.casefold()]
    return found


def _is_bench(identity: Identity, bench: str) -> bool:
    return identity.kind == bench if bench in _BENCHES else is_among(identity.bench, [bench])


def _where(identity: Identity) -> str:
    return identity.board if identity.bench == identity.kind else f"bench {identity.bench} ({identity.board})"


def _module_of(case: CaseRecord) -> PurePosixPath:
    return PurePosixPath(case.test.partition("::")[0])


def _is_module(recorded: PurePosixPath, module: Module) -> bool:
    """A record names a module from its own plan's folder, and a shipped one perhaps as it was before it moved."""
    parts = module.path.parts
    return parts[-len(recorded.parts) :] == recorded.parts or key_of("/".join(parts[-2:])) == str(recorded)


def _is_test(case: CaseRecord, module: Module, name: str) -> bool:
    own = case.test.partition("::")[2].partition("[")[0]
    return (
        (name in ("", own) or own.startswith(f"{name}::"))
        and module.tests[name] in ("", case.requirement)
        and (case.code == module.code if case.code or _is_shipped(case) else True)
    )


def _is_shipped(case: CaseRecord) -> bool:
    return is_file(shipped_plans_folder() / _module_of(case))


def _unproven_test(
    requirement: str, test: str, place: str, tries: Sequence[Standing], demands: Demands
) -> Iterator[Reason]:
    placed = [standing for standing in tries if standing.case.identity]
    # A failure is a reason of its own.
    if any((one.proves and not demands.shortfall(one.case)) or one.status == "failed" for one in placed):
        return
    why = f" ({_why(tries[-1], demands)})" if tries else ""
    yield Reason("not proven", f"no pass on {place}{why}", requirement, test)


def _why(standing: Standing, demands: Demands) -> str:
    case = standing.case
    if standing.proves:
        return demands.shortfall(case) or "the record does not say what it ran on"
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
