"""Making a failing script short, in few trials.

Hypothesis's shrinker takes hundreds, and a trial that fails costs a boot. So this one only leaves parts out, many at a
time and the likeliest first, and keeps their values as they were drawn.
"""

from collections.abc import Callable, Sequence

from px4hil.explore.script import Part, Script, is_wait


def shrink(script: Script, fails: Callable[[Script], bool]) -> Script:
    """`script` ends with the step after which it failed. `fails` says no to everything once its budget is spent."""

    def try_without(parts: Sequence[Part]) -> bool:
        nonlocal script
        if fails(shorter := script.without(parts)):
            script = shorter
        return script is shorter

    def thin(parts: Sequence[Part], needed: bool = False) -> None:
        """`needed` says that one of them is known to be."""
        if parts and (needed or not try_without(parts)) and len(parts) > 1:
            first, second = parts[: len(parts) // 2], parts[len(parts) // 2 :]
            thin(first)
            thin(second, needed=script.dropped.issuperset(first))

    steps = [step for step in script.kept if isinstance(step, Part)]
    stimuli, parameters = [step for step in steps if not is_wait(step)], list(script.parameters.values())
    # Most failures need only the last stimulus.
    before = [*parameters, *steps[: steps.index(stimuli[-1])]] if stimuli else []
    if not (before and try_without(before)):
        thin(parameters)
        thin(stimuli[:-1])
        # The waits before the first stimulus that is left, and then the others.
        waits = [step for step in script.kept[:-1] if isinstance(step, Part) and is_wait(step)]
        if len(waits) > 1:
            try_without(waits)
    # The failure may have come of an earlier stimulus, or of the start alone.
    thin(stimuli[-1:])
    inner = [part for step in script.kept for part in script.parts_in(step)]
    while inner:
        thin(inner)
        inner = [each for part in inner if part not in script.dropped for each in script.parts_in(part)]
    return script
