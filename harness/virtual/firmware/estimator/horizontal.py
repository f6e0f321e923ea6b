"""The estimator's horizontal position and velocity, aided by GNSS and optical flow."""

import math

from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.estimator.aiding import VELOCITY_GAIN_PER_S, Smoothed, Source, deviation
from px4hil.virtual.firmware.estimator.resets import Resets
from px4hil.virtual.firmware.platform.bus import Sample
from px4hil.virtual.firmware.platform.module import Board
from px4hil.virtual.world.geometry import turn

XY_VALID_STICKS = fault("xy-valid-sticks", "xy_valid stays set after the last horizontal aiding is lost")
TIMEOUT_FIXED = fault("noaid-timeout-fixed", "The position stays valid for 5 s, whatever EKF2_NOAID_TOUT says")
FLOW_NOT_AIDING = fault("flow-is-no-aiding", "Flow is fused, but does not make the position valid")
DEAD_RECKONING_LATE = fault("dead-reckoning-late", "dead_reckoning is set only once the position is invalid")
EPH_FROZEN = fault("eph-frozen", "eph keeps its aided value while there is no aiding")
RESET_AFTER_OUTAGE = fault("reset-after-any-outage", "The first fix after a short outage resets the position")

Pair = tuple[float, float]

# These times are measured on PX4.
_DEAD_RECKONING_S = 1.1
_VALID_GRACE_S = 0.1
_REJECTED_S = 6.8
_GIVE_UP_S = 7.1
_FLOW_START_S = 0.5

_POSITION_GATE_M = 4.0
_VELOCITY_GATE_M_S = 3.0


class Horizontal:
    def __init__(self, board: Board, resets: Resets) -> None:
        self._params, self._faults, self._resets = board.params, board.hardware.faults, resets
        self._position = (Smoothed(), Smoothed())
        self._velocity = (Smoothed(), Smoothed())
        self._was_valid = False
        self.gnss, self.flow = Source(board.clock), Source(board.clock)

    @property
    def position(self) -> Pair:
        return self._position[0].value, self._position[1].value

    @property
    def velocity(self) -> Pair:
        return self._velocity[0].value, self._velocity[1].value

    @property
    def _aided(self) -> bool:
        return self.gnss.active or self.flow.active

    def step(self, north_m_s2: float, east_m_s2: float) -> None:
        if not self._aided:
            return
        for position, velocity, acceleration in zip(
            self._position, self._velocity, (north_m_s2, east_m_s2), strict=True
        ):
            velocity.advance(acceleration)
            position.advance(velocity.value)
        for source in (self.gnss, self.flow):
            if source.active and source.unfused_s > _GIVE_UP_S:
                source.stop()
        if not self._aided:  # PX4 now holds the last position, and says so with a reset whose delta is 0.
            self._reset_position(self.position)
            self._reset_velocity((0.0, 0.0))

    def take_gnss(self, position: Pair | None, velocity: Pair | None, first: bool) -> None:
        """None for a part that is not to be used. A fix that disagrees is ignored for long, then taken with a reset."""
        position_fits = not position or math.dist(position, self.position) < _POSITION_GATE_M
        velocity_fits = not velocity or math.dist(velocity, self.velocity) < _VELOCITY_GATE_M_S
        if self.gnss.active and self.gnss.unfused_s < _REJECTED_S and not (position_fits and velocity_fits):
            return
        if RESET_AFTER_OUTAGE in self._faults and self.gnss.unfused_s > _DEAD_RECKONING_S:
            position_fits = False
        if position and (first or not (self._aided and position_fits)):
            self._reset_position(position)
        if velocity and not (self._aided and velocity_fits):
            self._reset_velocity(velocity)
        for axis in (0, 1):
            if velocity:
                self._velocity[axis].correct(velocity[axis])
            elif position:
                error_m = position[axis] - self.position[axis]
                self._velocity[axis].correct(self.velocity[axis] + error_m * VELOCITY_GAIN_PER_S)
            if position:
                self._position[axis].correct(position[axis])
        self.gnss.fuse()

    def take_flow(self, flow: Sample, height_m: float, heading_rad: float) -> None:
        span_s = flow["integration_timespan_us"] / 1e6
        about_x, about_y = ((flow["pixel_flow"][axis] - flow["delta_angle"][axis]) / span_s for axis in (0, 1))
        if not math.hypot(about_x, about_y) < flow["max_flow_rate"] or self.flow.hear() < _FLOW_START_S:
            return
        velocity = turn(about_y * height_m, -about_x * height_m, heading_rad)
        if not self._aided:
            self._reset_velocity(velocity)
        if math.dist(velocity, self.velocity) < _VELOCITY_GATE_M_S:
            if self.gnss.unfused_s > _DEAD_RECKONING_S:
                for axis, measured in zip(self._velocity, velocity, strict=True):
                    axis.correct(measured)
            self.flow.fuse()

    def _reset_position(self, to: Pair) -> None:
        self._resets.record("xy", *map(Smoothed.reset, self._position, to))

    def _reset_velocity(self, to: Pair) -> None:
        self._resets.record("vxy", *map(Smoothed.reset, self._velocity, to))

    def fields(self) -> Sample:
        unaided_s = min(self.gnss.unfused_s, math.inf if FLOW_NOT_AIDING in self._faults else self.flow.unfused_s)
        timeout_s = 5 if TIMEOUT_FIXED in self._faults else self._params["EKF2_NOAID_TOUT"] / 1e6
        valid = self._aided and unaided_s < timeout_s + _VALID_GRACE_S
        self._was_valid |= valid
        (x, y), (vx, vy) = self.position, self.velocity
        return {
            "x": x,
            "y": y,
            "vx": vx,
            "vy": vy,
            "xy_valid": self._was_valid if XY_VALID_STICKS in self._faults else valid,
            "v_xy_valid": valid,
            "dead_reckoning": not valid if DEAD_RECKONING_LATE in self._faults else unaided_s > _DEAD_RECKONING_S,
            "eph": deviation(0.25, 0 if EPH_FROZEN in self._faults else 0.25, unaided_s),
            "evh": deviation(0.08, 0.12, unaided_s),
        }
