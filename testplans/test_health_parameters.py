"""Parameters under stress: whole downloads, writes in the middle of one, and reboots."""

import random
from contextlib import suppress

import numpy as np

from harness.fixtures import needs, parameters
from harness.link.dialect import mav
from harness.link.link import NoAnswerError
from harness.link.parameters import parse_parameter
from harness.run.health_checkup import firmware_answers
from harness.testplans.health_common import health

# An integer and a float that do nothing on a disarmed board. Declaring them here has them put back.
SCRATCH = {"SDLOG_UTC_OFFSET": -77, "MIS_TAKEOFF_ALT": 3.25}
pytestmark = [needs("physical"), parameters(**SCRATCH)]

# PX4 sends a parameter in every cycle of its link. After this long the list has stalled.
STALL_S = 2
TRIES_WITH_LOSS = 3


def scratch_values(case, rounds):
    """Every other integer is negative, and so a NaN in MAVLink's float field. The floats use all their bits."""
    dice = random.Random(case.settings.seed)
    for number in range(rounds):
        minutes, height_m = dice.randint(1, 720) * (-1) ** number, float(np.float32(dice.uniform(2, 20)))
        yield dict(zip(SCRATCH, (minutes, height_m), strict=True))


def ask_for_list(link):
    link.send(mav.MAVLink_param_request_list_message(*link.target))


def listed(link):
    """What one request brings, by position. Unlike a ground station, this never asks for what was left out."""
    found = {}
    with link.inbox(mav.MAVLINK_MSG_ID_PARAM_VALUE) as inbox, suppress(NoAnswerError):
        ask_for_list(link)
        while not found or len(found) < next(reversed(found.values())).total:
            link.wait(lambda: len(inbox), "the next parameter", STALL_S)
            parameter = parse_parameter(inbox.popleft())
            if parameter.position < parameter.total:
                found[parameter.position] = parameter
    return list(found.values())


def download(bench):
    """A list with gaps is asked for again only if the link may have lost what is missing."""
    for _ in range(TRIES_WITH_LOSS):
        losses = bench.link.losses
        with firmware_answers(bench):
            found = listed(bench.link)
        if (found and len(found) == found[-1].total) or bench.link.losses == losses:
            break
    return found


def wrong_values(bench, wanted):
    read = {name: bench.params.get(name) for name in wanted}
    return [f"{name} = {wanted[name]!r} read back as {read[name]!r}" for name in wanted if read[name] != wanted[name]]


@health("HEALTH-PARAM-DOWNLOAD", "Every download brings every parameter")
def test_parameter_download(px4hil_case, measure, counts):
    link = px4hil_case.bench.link
    for _ in range(counts("parameter_downloads")):
        started_us = px4hil_case.timeline.stimulus("request for all parameters")

        found = download(px4hil_case.bench)

        assert found, "the request for all parameters brought none"
        values = {parameter.name: parameter.value for parameter in found}
        measure("parameters", len(values), near=found[-1].total)
        measure("time to download", (link.now_us - started_us) / 1e6, "s")
        shown = {name: values.get(name) for name in SCRATCH}
        measure.that("the values that were set", shown == SCRATCH, f"the list has {shown}")


@health("HEALTH-PARAM-WRITE", "Every value that is written reads back exactly, also during a download")
def test_parameter_writes(px4hil_case, measure, counts):
    bench, wrong = px4hil_case.bench, []
    px4hil_case.timeline.stimulus("parameter writes during a download")
    with firmware_answers(bench):
        ask_for_list(bench.link)
        for values in scratch_values(px4hil_case, counts("parameter_writes")):
            for name, value in values.items():
                bench.changes.set_parameter(name, value)
            wrong += wrong_values(bench, values)
    measure.that("every value read back", not wrong, f"{len(wrong)} did not: {', '.join(wrong[:3])}")


@health("HEALTH-PARAM-KEPT", "Saved parameters are exactly the same after a reboot")
@needs("reboot")
def test_parameters_are_kept(px4hil_case, vehicle, measure, counts):
    for values in scratch_values(px4hil_case, counts("parameter_saves")):
        with firmware_answers(px4hil_case.bench):
            vehicle.set_parameters(**values)

        vehicle.reboot()

        wrong = wrong_values(px4hil_case.bench, values)
        measure.that("every value kept", not wrong, " and ".join(wrong))
