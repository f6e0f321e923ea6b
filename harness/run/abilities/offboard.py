"""Offboard control: a stream of setpoints, as from a companion computer."""

import math
from typing import Any

from px4hil.errors import InputError
from px4hil.link.commands import degrees_e7
from px4hil.link.dialect import mav
from px4hil.rig.arguments import finite, within
from px4hil.rig.body import Vector
from px4hil.rig.geo import Place, check_place
from px4hil.rig.mounting import quaternion
from px4hil.run.abilities.mavlink import Stream
from px4hil.run.abilities.pilot import FlightMode, Pilot
from px4hil.run.case import Case

_RATE_HZ = 20
# PX4 enters the mode only once it has had setpoints for a moment.
_LEAD_US = 300_000
# In the order of the bits of POSITION_TARGET_TYPEMASK, which has one for force before the last two.
_TARGET_FIELDS = ("x", "y", "z", "vx", "vy", "vz", "afx", "afy", "afz", "", "yaw", "yaw_rate")
_NO_RATES, _NO_ATTITUDE = 0b111, 0b1000_0000
_FREE = (math.nan, math.nan, math.nan)


class Offboard:
    """Each call changes what is streamed, and enters Offboard mode if need be. It does not arm."""

    def __init__(self, case: Case, pilot: Pilot) -> None:
        self._timeline, self._pilot = case.timeline, pilot
        self._stream = Stream(case, "offboard setpoints")

    def on(
        self,
        position: Vector | Place | None = None,
        *,
        velocity_m_s: Vector | None = None,
        acceleration_m_s2: Vector | None = None,
        yaw_deg: float = math.nan,
        yaw_rate_deg_s: float = math.nan,
        body: bool = False,
    ) -> None:
        """North, east and down in the local frame, or with `body` forward, right and down. NaN leaves an axis free."""
        if position is velocity_m_s is acceleration_m_s2 is None:
            raise InputError("an offboard setpoint needs a position, a velocity_m_s or an acceleration_m_s2")
        if body and position is not None:
            raise InputError("in the body's frame PX4 takes a velocity or an acceleration, but no position")
        given = {"position": position, "velocity_m_s": velocity_m_s, "acceleration_m_s2": acceleration_m_s2}
        values = [value for what, vector in given.items() for value in _three(what, vector)]
        values += [0, math.radians(yaw_deg), math.radians(yaw_rate_deg_s)]
        fields: dict[str, Any] = {"type_mask": sum(math.isnan(value) << bit for bit, value in enumerate(values))}
        fields |= {name: value for name, value in zip(_TARGET_FIELDS, values, strict=True) if name and value == value}
        if isinstance(position, Place):
            check_place(position)
            fields |= {"lat_int": degrees_e7(fields.pop("x")), "lon_int": degrees_e7(fields.pop("y"))}
            fields |= {"alt": fields.pop("z"), "coordinate_frame": mav.MAV_FRAME_GLOBAL_INT}
            self._begin("SET_POSITION_TARGET_GLOBAL_INT", fields)
        else:
            fields["coordinate_frame"] = mav.MAV_FRAME_BODY_NED if body else mav.MAV_FRAME_LOCAL_NED
            self._begin("SET_POSITION_TARGET_LOCAL_NED", fields)

    def attitude(self, roll_deg: float = 0, pitch_deg: float = 0, yaw_deg: float = 0, *, thrust: float) -> None:
        finite(roll_deg=roll_deg, pitch_deg=pitch_deg, yaw_deg=yaw_deg)
        q = quaternion((math.radians(roll_deg), math.radians(pitch_deg), math.radians(yaw_deg)))
        self._begin("SET_ATTITUDE_TARGET", {"type_mask": _NO_RATES, "q": q, "thrust": within("thrust", thrust, 0, 1)})

    def rates(self, roll_deg_s: float = 0, pitch_deg_s: float = 0, yaw_deg_s: float = 0, *, thrust: float) -> None:
        finite(roll_deg_s=roll_deg_s, pitch_deg_s=pitch_deg_s, yaw_deg_s=yaw_deg_s)
        rates = {"roll": roll_deg_s, "pitch": pitch_deg_s, "yaw": yaw_deg_s}
        fields = {f"body_{axis}_rate": math.radians(rate) for axis, rate in rates.items()}
        self._begin(
            "SET_ATTITUDE_TARGET", {"type_mask": _NO_ATTITUDE, "thrust": within("thrust", thrust, 0, 1)} | fields
        )

    def off(self) -> None:
        """Stop the stream and leave the mode alone, as when the companion dies."""
        self._stream.off()

    def gap(self, for_s: float) -> None:
        self._stream.gap(for_s)

    def _begin(self, message: str, fields: dict[str, Any]) -> None:
        self._stream.send(message, _RATE_HZ, fields)
        if self._pilot.status.nav_state != FlightMode.OFFBOARD.value[2]:
            self._timeline.follow_log(self._timeline.now_us + _LEAD_US)
            self._pilot.switch(FlightMode.OFFBOARD)


def _three(what: str, vector: Vector | None) -> Vector:
    if not (vector is None or (hasattr(vector, "__len__") and len(vector) == 3)):
        raise InputError(f"{what} is three numbers, such as (10, 0, -5), not {vector!r}")
    return _FREE if vector is None else vector
