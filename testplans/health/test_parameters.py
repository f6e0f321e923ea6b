"""Parameters under stress: whole downloads, writes in the middle of one, and reboots."""

import numpy as np

from px4hil import needs, parameters

from .common import health

# An integer and a float that do nothing on a disarmed board. Declaring them here has them put back.
SCRATCH = {"SDLOG_UTC_OFFSET": -77, "MIS_TAKEOFF_ALT": 3.25}
pytestmark = [needs("physical"), parameters(**SCRATCH)]


def scratch_values(dice, rounds):
    """Every other integer is negative, and so a NaN in MAVLink's float field. The floats use all their bits."""
    for number in range(rounds):
        minutes, height_m = dice.randint(1, 720) * (-1) ** number, float(np.float32(dice.uniform(2, 20)))
        yield dict(zip(SCRATCH, (minutes, height_m), strict=True))


def wrong_values(vehicle, wanted):
    read = {name: vehicle.get_parameter(name) for name in wanted}
    return [f"{name} = {wanted[name]!r} read back as {read[name]!r}" for name in wanted if read[name] != wanted[name]]


@health("HEALTH-PARAM-DOWNLOAD", "Every download brings every parameter")
def test_parameter_download(checkup, measure, counts):
    for _ in range(counts("parameter_downloads")):
        values, total, took_s = checkup.transfers.download_parameters()

        measure("parameters", len(values), near=total)
        measure("time to download", took_s, "s")
        shown = {name: values.get(name) for name in SCRATCH}
        measure.that("the values that were set", shown == SCRATCH, f"the list has {shown}")


@health("HEALTH-PARAM-WRITE", "Every value that is written reads back exactly, also during a download")
def test_parameter_writes(checkup, vehicle, measure, counts):
    wrong = []
    checkup.transfers.begin_download()
    for values in scratch_values(checkup.dice, counts("parameter_writes")):
        checkup.transfers.write_parameters(values)
        wrong += wrong_values(vehicle, values)
    measure.that("every value read back", not wrong, f"{len(wrong)} did not: {', '.join(wrong[:3])}")


@health("HEALTH-PARAM-KEPT", "Saved parameters are exactly the same after a reboot")
@needs("reboot")
def test_parameters_are_kept(checkup, vehicle, measure, counts):
    for values in scratch_values(checkup.dice, counts("parameter_saves")):
        checkup.transfers.write_parameters(values)

        vehicle.reboot()

        wrong = wrong_values(vehicle, values)
        measure.that("every value kept", not wrong, " and ".join(wrong))
