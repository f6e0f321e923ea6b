"""The rules in force: px4hil's own, those of installed plugins, and those that a conftest defines."""

import functools
import importlib
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path

from px4hil.contracts.samples import Check, Samples
from px4hil.errors import InputError

RuleFunction = Callable[[Samples], Check]

ENTRY_POINT_GROUP = "px4hil.rules"
_BUILT_IN = (
    "local_position",
    "resets",
    "aiding",
    "selector",
    "setpoint",
    "flow",
    "obstacle",
    "fusion",
    "global_position",
    "odometry",
)


@dataclass(frozen=True)
class Rule:
    id: str
    statement: str
    on: str | None
    uses: tuple[str, ...]
    function: RuleFunction

    @property
    def built_in(self) -> bool:
        return self.function.__module__.startswith("px4hil.contracts.")


_rules: dict[str, Rule] = {}


def rule(
    rule_id: str, statement: str, *, on: str | None = None, uses: tuple[str, ...] = ()
) -> Callable[[RuleFunction], RuleFunction]:
    """Register a function as a rule.

    `on` is a message (`BatteryStatus`) or one topic (`battery_status`). Without it the rule runs wherever one of the
    built-in messages has the fields that it reads. `uses` names other topics that it looks up in `trace.log`.
    """
    if not re.fullmatch(r"\w+(-\w+)*", rule_id) or rule_id.startswith("SPEC-"):
        raise InputError(f"rule id {rule_id!r}: use letters, digits and hyphens, and do not begin with SPEC-")

    def register(function: RuleFunction) -> RuleFunction:
        new = Rule(rule_id, statement, on, uses, function)
        if not new.built_in:
            _load_built_in()
        known = _rules.get(rule_id)
        # The same definition may run twice, as when pytest imports a conftest again.
        if known and _origin(known.function) != _origin(function):
            raise InputError(f"{_origin(function)}: rule id {rule_id} is already taken by {_origin(known.function)}")
        _rules[rule_id] = new
        return function

    return register


def all_rules() -> list[Rule]:
    _load_built_in()
    _load_plugins()
    return list(_rules.values())


def _origin(function: RuleFunction) -> str:
    return f"{function.__module__}.{getattr(function, '__qualname__', '')}"


def _load_built_in() -> None:
    for name in _BUILT_IN:
        importlib.import_module(f"px4hil.contracts.{name}")


def _may_have_plugins() -> bool:
    """importlib.metadata takes a tenth of the command's start. Only where packages are plain folders is it spared."""
    if any(hasattr(finder, "find_distributions") for finder in sys.meta_path if finder is not PathFinder):
        return True
    try:
        folders = filter(Path.exists, map(Path, sys.path))
        described = [each for folder in folders for each in folder.iterdir() if each.name.lower().endswith("-info")]
        lists = filter(Path.exists, (each / "entry_points.txt" for each in described))
        return any(ENTRY_POINT_GROUP.encode() in each.read_bytes() for each in lists)
    except OSError:  # As from a zip file on the path.
        return True


@functools.cache
def _load_plugins() -> None:
    if not _may_have_plugins():
        return
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except Exception as error:
            raise InputError(f"rule plugin {entry.name} ({entry.value}) did not load: {error!r}") from error
