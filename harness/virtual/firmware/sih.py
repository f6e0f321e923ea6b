"""The on-board simulator: a level quadrotor that moves where it is told to, within its speed limits."""

import math

from px4hil.virtual.firmware.estimator.instance import LIMITS, origin_fields
from px4hil.virtual.firmware.navigation.setpoints import Kind, place_of
from px4hil.virtual.firmware.platform.bus import Sample
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.firmware.platform.state import is_armed
from px4hil.virtual.firmware.sensing.sensors import IMU_PERIOD_US
from px4hil.virtual.world.geometry import GRAVITY_M_S2, ZERO, Place, Vector, clamp, turn, wrap_pi
from px4hil.virtual.world.motion import World

_STEP_S = IMU_PERIOD_US / 1e6
_APPROACH_PER_S = 1.0  # Speed for each metre, or radian, that is left.
_FLARE_M = 5.0  # PX4's default MPC_LAND_ALT2: below it a landing is slow.
_FACE_TRACK_M = 2.0  # With no yaw given, the nose points at a target that is further away than this.
_VALID = ("xy_valid", "z_valid", "v_xy_valid", "v_z_valid", "heading_good_for_control")


class FlightModel(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        origin = Place(self.params["SIH_LOC_LAT0"], self.params["SIH_LOC_LON0"], self.params["SIH_LOC_H0"])
        self.world = World(origin, attitude_rad=(0.0, 0.0, wrap_pi(self.params["SIH_LOC_YAW0"])))
        self._constant: Sample = {
            **origin_fields(origin, self.clock.now_us),
            **dict.fromkeys(_VALID, True),
            **dict.fromkeys(LIMITS, math.inf),
        }
        self.clock.every(IMU_PERIOD_US, self._step)

    def _step(self) -> None:
        world = self.world
        if is_armed(self.bus) and not self._idles():
            wanted, yaw_rate = self._demand()
            change = [want - have for want, have in zip(wanted, world.velocity_m_s, strict=True)]
            share = min(1.0, self.params["MPC_ACC_HOR"] * _STEP_S / (math.hypot(*change) or 1.0))
            self._move([share * each for each in change], yaw_rate)
        else:
            self._move([0.0, 0.0, GRAVITY_M_S2 * _STEP_S], 0.0)
        self._publish_truth()

    def _idles(self) -> bool:
        setpoint = self.bus.latest("position_setpoint_triplet").get("current")
        return bool(setpoint and setpoint["valid"] and setpoint["type"] is Kind.IDLE)

    def _move(self, change_m_s: list[float], yaw_rate: float) -> None:
        world = self.world
        (x, y, z), before = world.position_m, world.velocity_m_s
        vx, vy, vz = (speed + change for speed, change in zip(before, change_m_s, strict=True))
        if world.on_ground and vz >= 0:
            vx = vy = vz = yaw_rate = 0.0
        world.acceleration_m_s2 = ((vx - before[0]) / _STEP_S, (vy - before[1]) / _STEP_S, (vz - before[2]) / _STEP_S)
        world.velocity_m_s = (vx, vy, vz)
        world.position_m = (x + vx * _STEP_S, y + vy * _STEP_S, min(z + vz * _STEP_S, 0.0))
        world.body_rates_rad_s = (0.0, 0.0, yaw_rate)
        world.attitude_rad = (0.0, 0.0, wrap_pi(world.attitude_rad[2] + yaw_rate * _STEP_S))

    def _demand(self) -> tuple[Vector, float]:
        """The velocity and yaw rate that the controllers ask for."""
        setpoint = self.bus.latest("position_setpoint_triplet").get("current")
        if not setpoint or not setpoint["valid"]:  # As in Position mode, whose sticks it takes to be centred.
            return ZERO, 0.0
        return self._follow_setpoint(setpoint)

    def _follow_setpoint(self, setpoint: Sample) -> tuple[Vector, float]:
        world, params = self.world, self.params
        target = world.origin.offset_to(place_of(setpoint))
        north, east, down = (
            to - at if math.isfinite(to) else 0.0 for to, at in zip(target, world.position_m, strict=True)
        )
        distance_m = math.hypot(north, east)
        cruise_m_s = setpoint["cruising_speed"] if setpoint["cruising_speed"] > 0 else params["MPC_XY_CRUISE"]
        braking_m_s = math.sqrt(abs(params["MPC_ACC_HOR"]) * distance_m)
        speed_m_s = min(cruise_m_s, params["MPC_XY_VEL_MAX"], braking_m_s, distance_m * _APPROACH_PER_S)
        track_rad = math.atan2(east, north)
        yaw_rad = setpoint["yaw"]
        if math.isnan(yaw_rad):
            yaw_rad = track_rad if distance_m > _FACE_TRACK_M else world.attitude_rad[2]
        yaw_rate = 2 * _APPROACH_PER_S * wrap_pi(yaw_rad - world.attitude_rad[2])
        velocity = (*turn(speed_m_s, 0.0, track_rad), self._sink_rate(setpoint["type"], down))
        return velocity, clamp(yaw_rate, math.radians(params["MPC_YAWRAUTO_MAX"]))

    def _sink_rate(self, kind: Kind, down_m: float) -> float:
        params = self.params
        if kind is Kind.LAND:
            return params["MPC_Z_V_AUTO_DN" if -self.world.position_m[2] > _FLARE_M else "MPC_LAND_SPEED"]
        climb_m_s = params["MPC_TKO_SPEED" if kind is Kind.TAKEOFF else "MPC_Z_V_AUTO_UP"]
        return max(-climb_m_s, min(params["MPC_Z_V_AUTO_DN"], down_m * _APPROACH_PER_S))

    def _publish_truth(self) -> None:
        world = self.world
        names = ("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az")
        truth = dict(zip(names, world.position_m + world.velocity_m_s + world.acceleration_m_s2, strict=True))
        heading = world.attitude_rad[2]
        truth.update(z_deriv=truth["vz"], heading=heading, unaided_heading=heading, timestamp_sample=self.clock.now_us)
        self.publish("vehicle_local_position_groundtruth", self._constant | truth)
