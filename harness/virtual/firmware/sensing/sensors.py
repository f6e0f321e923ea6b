"""The board's own sensors, which measure a World with seeded noise."""

from px4hil.virtual.firmware.platform.module import Board, Mode, Module
from px4hil.virtual.world.atmosphere import pressure_hpa
from px4hil.virtual.world.geometry import GRAVITY_M_S2, Vector, to_body, turn
from px4hil.virtual.world.motion import DECLINATION_RAD, World

IMU_PERIOD_US = 8_000
_COMBINED_PERIOD_US = 20_000
_SECOND_IMU_OFFSET_M_S2 = 0.1  # So that the estimator instances differ.
_FIELD_GAUSS: Vector = (*turn(0.215, 0, DECLINATION_RAD), 0.43)


class Sensors(Module):
    """A board on the bench has two IMUs and sees no satellites. The on-board simulator has one IMU, and GNSS."""

    def __init__(self, board: Board, world: World) -> None:
        super().__init__(board)
        self._world = world
        self._imus = 2 if board.mode is Mode.PHYSICAL else 1
        self.clock.every(IMU_PERIOD_US, self._imu)
        self.clock.every(40_000, self._magnetometer_and_barometer)
        if board.mode is Mode.FLYING:
            self.clock.every(200_000, self._gnss)

    def _noisy(self, vector: Vector, deviation: float) -> Vector:
        gauss = self.board.random.gauss
        return gauss(vector[0], deviation), gauss(vector[1], deviation), gauss(vector[2], deviation)

    def _imu(self) -> None:
        north, east, down = self._world.acceleration_m_s2
        force = to_body((north, east, down - GRAVITY_M_S2), self._world.attitude_rad)
        for instance in range(self._imus):
            x, y, z = (part + instance * _SECOND_IMU_OFFSET_M_S2 for part in self._noisy(force, 0.02))
            sample = {"accel": (x, y, z), "gyro": self._noisy(self._world.body_rates_rad_s, 0.001)}
            self.publish("vehicle_imu", sample, instance)

    def _magnetometer_and_barometer(self) -> None:
        world = self._world
        self.publish("sensor_mag", {"field": self._noisy(to_body(_FIELD_GAUSS, world.attitude_rad), 0.001)})
        altitude_m = self.board.random.gauss(world.origin.alt - world.position_m[2], 0.03)
        self.publish("sensor_baro", {"pressure_hpa": pressure_hpa(altitude_m)})

    def _gnss(self) -> None:
        world = self._world
        sample = {
            "place": world.origin.moved(*self._noisy(world.position_m, 0.02)),
            "velocity": self._noisy(world.velocity_m_s, 0.01),
            "fix_type": 3,
            "eph": 0.9,
            "satellites_used": 10,
        }
        self.publish("sensor_gps", sample)


class SensorCombined(Module):
    """The first IMU's newest reading, at the rate at which it is logged."""

    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self.clock.every(_COMBINED_PERIOD_US, self._combine)

    def _combine(self) -> None:
        if (imu := self.bus.latest("vehicle_imu")) and self.clock.now_us - imu["timestamp"] < _COMBINED_PERIOD_US:
            self.publish("sensor_combined", {"gyro_rad": imu["gyro"], "accelerometer_m_s2": imu["accel"]})
