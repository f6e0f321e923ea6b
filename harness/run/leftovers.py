"""Whether a test has done something to the vehicle that only a boot undoes."""

import re

from px4hil.run.case import Case

# Shell commands that change nothing. Any other might have.
_ONLY_LOOKS = re.compile(
    r"(ver|top|free|ps|ls|cat|df|dmesg|help|uname|uptime|echo|listener|perf|uorb|work_queue|param (show|compare|status)"
    r"|\w+ status)( [^;&|>]*)?"
)
# A flying vehicle keeps its estimator and its simulator from test to test, and so whatever these made them learn.
_LASTS_IN_FLIGHT = ("CAL_", "EKF2_", "FD_", "SENS_", "SIH_", "SIM_", "SYS_")
_RESTARTS = ("reboot", "power cycle", "outage")


def has_leftovers(case: Case) -> bool:
    mode = case.bench.mode
    said = [step.text for step in case.record.steps if step.kind == "stimulus" and case.timeline.is_the_tests(step)]
    # A module that has read a parameter at its start does not notice when it is put back.
    if case.parameters and any(text in _RESTARTS for text in said):
        return True
    if mode and mode.flies and any(name.startswith(_LASTS_IN_FLIGHT) for name in case.parameters):
        return True
    return not all(_ONLY_LOOKS.fullmatch(text[len("shell: ") :].strip()) for text in said if text.startswith("shell: "))
