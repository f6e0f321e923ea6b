"""The estimator's attitude: the gyro, held level by gravity and pointed by the magnetometer."""

import math

from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.estimator.aiding import STEP_S, Smoothed, Source
from px4hil.virtual.firmware.estimator.resets import Resets
from px4hil.virtual.firmware.platform.bus import Sample
from px4hil.virtual.firmware.platform.module import Board
from px4hil.virtual.firmware.platform.state import is_landed
from px4hil.virtual.world.geometry import GRAVITY_M_S2, ZERO, Vector, to_earth, turn, wrap_pi
from px4hil.virtual.world.motion import DECLINATION_RAD

HEADING_POSITIVE = fault("heading-zero-to-two-pi", "heading runs from 0 to 2π")
UNAIDED_UNWRAPPED = fault("unaided-heading-unwrapped", "unaided_heading counts on past ±π")
HEADING_DELTA_UNWRAPPED = fault("heading-delta-unwrapped", "A heading reset across ±π is announced the long way round")
HEADING_NEVER_GOOD = fault("heading-never-good", "heading_good_for_control is never set")
BODY_ACCELERATION = fault("acceleration-in-body-frame", "ax and ay are forward and right, not north and east")

_ALIGNMENT_STEPS = round(1.2 / STEP_S)  # Measured: z_valid rises after 1.2 s.
_LEVELLING_S = 100.0  # Slow, so that the accelerations of a carried path are not taken for tilt.
_HEADING_GATE_RAD = 0.4
_HEADING_REJECTED_S = 3.0
_MAGNETOMETER_UNUSED = 5  # A value of EKF2_MAG_TYPE.


class Attitude:
    def __init__(self, board: Board, resets: Resets) -> None:
        self._board, self._resets = board, resets
        self._steps = 0
        self._roll = self._pitch = self._unaided_heading = 0.0
        self._heading = Smoothed()
        self._magnetometer = Source(board.clock)
        self._learnt_declination = False
        self._acceleration = ZERO

    @property
    def aligned(self) -> bool:
        return self._steps >= _ALIGNMENT_STEPS

    @property
    def euler(self) -> Vector:
        return self._roll, self._pitch, self._heading.value

    @property
    def _declination_rad(self) -> float:
        return DECLINATION_RAD if self._learnt_declination else math.radians(self._board.params["EKF2_MAG_DECL"])

    def step(self, accel: Vector, gyro: Vector) -> Vector:
        """Returns the acceleration in NED."""
        self._steps += 1
        sin, cos = math.sin(self._roll), math.cos(self._roll)
        yaw_rate = (gyro[1] * sin + gyro[2] * cos) / math.cos(self._pitch)
        self._roll += (gyro[0] + yaw_rate * math.sin(self._pitch)) * STEP_S
        self._pitch += (gyro[1] * cos - gyro[2] * sin) * STEP_S
        self._heading.advance(yaw_rate)
        self._unaided_heading += yaw_rate * STEP_S
        gain = STEP_S / _LEVELLING_S if self.aligned else 1 / self._steps
        self._roll += gain * wrap_pi(math.atan2(-accel[1], -accel[2]) - self._roll)
        self._pitch += gain * (math.atan2(accel[0], math.hypot(accel[1], accel[2])) - self._pitch)
        north, east, down = to_earth(accel, self.euler)
        self._acceleration = (north, east, down + GRAVITY_M_S2)
        return self._acceleration

    def take_magnetometer(self, sample: Sample) -> None:
        forward, right, _ = to_earth(sample["field"], (self._roll, self._pitch, 0))
        error = wrap_pi(math.atan2(-right, forward) + self._declination_rad - self._heading.value)
        source = self._magnetometer
        if self._board.params["EKF2_MAG_TYPE"] == _MAGNETOMETER_UNUSED:
            source.stop()
        elif source.active and abs(error) < _HEADING_GATE_RAD:
            self._heading.correct(self._heading.value + error)
            source.fuse()
        elif not source.active or source.unfused_s > _HEADING_REJECTED_S:
            self._turn(error)
            source.fuse()

    def learn_declination(self) -> None:
        """The first fix tells where the vehicle is, and so where true north is."""
        if int(self._board.params["EKF2_DECL_TYPE"]) & 1:
            if self._magnetometer.active:
                self._turn(wrap_pi(DECLINATION_RAD - self._declination_rad))
            self._learnt_declination = True

    def _turn(self, angle_rad: float) -> None:
        before_rad = wrap_pi(self._heading.value)
        self._heading.reset(before_rad + angle_rad)
        if HEADING_DELTA_UNWRAPPED in self._board.hardware.faults:
            angle_rad = wrap_pi(self._heading.value) - before_rad
        self._resets.record("heading", angle_rad)

    def fields(self) -> Sample:
        faults, heading_rad, (ax, ay, az) = self._board.hardware.faults, self._heading.value, self._acceleration
        if BODY_ACCELERATION in faults:
            ax, ay = turn(ax, ay, -heading_rad)
        # With a magnetometer, PX4 trusts its heading only once it has been aligned in the air.
        good = self._magnetometer.active and not is_landed(self._board.bus)
        return {
            "ax": ax,
            "ay": ay,
            "az": az,
            "heading": heading_rad % math.tau if HEADING_POSITIVE in faults else wrap_pi(heading_rad),
            "unaided_heading": self._unaided_heading if UNAIDED_UNWRAPPED in faults else wrap_pi(self._unaided_heading),
            "heading_var": 0.03,
            "tilt_var": 0.0005 if self.aligned else 0.02,
            "heading_good_for_control": good and HEADING_NEVER_GOOD not in faults,
        }
