"""external_ins_local_position, as PX4's driver makes it of an emulated VectorNav's solution."""

import math

import numpy as np

from px4hil import HOME, requirement

# The driver copies and projects; it filters nothing. These allow for single precision.
PLACE_TOLERANCE_M = 0.02
ROUNDING = 1e-5
# The samples are 20 ms apart, and need not fall on a peak.
PEAK_SHARE = 0.03
# Of a minimum-jerk motion over a unit of distance and of time.
PEAK_SPEED, PEAK_ACCELERATION = 1.875, 10 / math.sqrt(3)
MOVE_M, MOVE_S = (6, -4, -2), 2


@requirement("LPOS-INS", "An external INS's solution is published in the local frame, and only while it has one")
def test_external_ins(vectornav, sensors, vehicle, capture, measure):
    ins = capture("external_ins_local_position")
    vectornav.on(mode="searching")
    vehicle.wait(1)
    measure("samples while it searches", len(ins.history()), high=0)
    vectornav.on(mode="aligning", accuracy_m=0.7, accuracy_m_s=0.09)
    first = ins.wait_for(xy_valid=True, z_valid=True, heading_good_for_control=False, within_s=3)
    measure("origin", HOME.distance_m(first.ref_lat, first.ref_lon), "m", high=PLACE_TOLERANCE_M)
    measure("ref_alt", first.ref_alt, "m", near=HOME.alt_m, within=PLACE_TOLERANCE_M)
    vectornav.on(accuracy_m=0.7, accuracy_m_s=0.09)
    ins.wait_for(heading_good_for_control=True, within_s=1)

    sensors.body.move(*MOVE_M, over_s=MOVE_S)
    sensors.body.turn(heading_deg=-130, over_s=MOVE_S)

    valid = dict.fromkeys(("xy_valid", "z_valid", "v_xy_valid", "v_z_valid", "xy_global", "z_global"), True)
    rows = ins.expect(**valid, eph=0.7, epv=0.7, evh=0.09, evv=0.09, dist_bottom_valid=False, for_s=MOVE_S + 0.5)
    setting_off = rows["timestamp"] < rows["timestamp"][0] + MOVE_S / 2 * 1e6
    for axis, metres in zip("xyz", MOVE_M, strict=True):
        measure(axis, rows[axis][-1], "m", near=metres, within=PLACE_TOLERANCE_M)
        peaks = {f"v{axis}": PEAK_SPEED * metres / MOVE_S, f"a{axis}": PEAK_ACCELERATION * metres / MOVE_S**2}
        for field, peak in peaks.items():
            values = rows[field][setting_off]
            measure(f"peak {field}", values[np.abs(values).argmax()], near=peak, within=PEAK_SHARE * abs(peak))
    measure("z_deriv less vz", np.abs(rows["z_deriv"] - rows["vz"]).max(), "m/s", high=ROUNDING)
    measure("heading", rows["heading"][-1], "rad", near=math.radians(-130), within=ROUNDING)
