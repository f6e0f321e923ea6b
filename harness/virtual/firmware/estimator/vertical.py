"""The estimator's height, from barometer, GNSS or rangefinder, and its distance to the ground."""

from enum import IntEnum

from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.estimator.aiding import VELOCITY_GAIN_PER_S, Smoothed, Source, deviation
from px4hil.virtual.firmware.estimator.resets import Resets
from px4hil.virtual.firmware.platform.bus import Sample
from px4hil.virtual.firmware.platform.module import Board

Z_VALID_EARLY = fault("z-valid-without-source", "z_valid is set from the start, before any height has been measured")
VZ_VALID_STICKS = fault("vz-valid-sticks", "v_z_valid stays set after the last source of height is lost")
Z_DERIV_UP = fault("z-deriv-upwards", "z_deriv is the rate of climb")
EPV_VARIANCE = fault("epv-is-variance", "epv is a variance, not a standard deviation")
DIST_SLANT = fault("dist-bottom-is-slant", "dist_bottom is the rangefinder's reading, whatever the tilt")
DIST_VALID_STICKS = fault("dist-valid-sticks", "dist_bottom_valid stays set after the rangefinder is lost")
DIST_FALLS_BACK = fault("dist-falls-back-silently", "Without range, dist_bottom jumps to EKF2_MIN_RNG with no reset")
RANGE_BIT_STICKS = fault("range-bit-sticks", "The rangefinder's sensor bit stays set after it is lost")
FLOW_BIT_WRONG = fault("flow-sets-range-bit", "Flow sets the rangefinder's sensor bit, not its own")

_GATE_M = 4.0
_VELOCITY_GATE_M_S = 3.0
_RANGE_GATE_M = 1.0
_FRESH_S = 1.0
_RESET_S = 5.0
_INVALID_S = 6.0  # Measured: 5 to 7 s.
_RANGE_START_S = 2.0  # Measured.
_RANGE_BIT, _FLOW_BIT = 1, 2


class Height(IntEnum):
    """The values are those of EKF2_HGT_REF."""

    BAROMETER = 0
    GNSS = 1
    RANGE = 2


class Vertical:
    def __init__(self, board: Board, resets: Resets) -> None:
        self._params, self._faults, self._resets = board.params, board.hardware.faults, resets
        self._z, self._vz = Smoothed(), Smoothed()
        self._z_rate = 0.0
        self._sources = {height: Source(board.clock) for height in Height}
        self._datums_m: dict[Height, float] = {}
        self._gnss_velocity = Source(board.clock)

    @property
    def z(self) -> float:
        return self._z.value

    @property
    def vz(self) -> float:
        return self._vz.value

    @property
    def _unaided_s(self) -> float:
        return min(source.unfused_s for source in self._sources.values())

    @property
    def _in_use(self) -> list[Height]:
        return [height for height, source in self._sources.items() if source.unfused_s < _FRESH_S]

    @property
    def relies_on_range(self) -> bool:
        return self._sources[Height.RANGE].unfused_s < _FRESH_S and self._in_use == [Height.RANGE]

    def step(self, down_m_s2: float) -> None:
        self._z_rate = 0.0
        if self._unaided_s < _INVALID_S:
            self._vz.advance(down_m_s2)
            self._z_rate = self._z.advance(self.vz)

    def take_height(self, kind: Height, up_m: float) -> None:
        """One source leads. The others keep their datums in line with it, so that any can take over with no step."""
        source = self._sources[kind]
        steady_s = source.hear()
        z = self._datums_m.setdefault(kind, self.z + up_m) - up_m
        leader = min([kind, *self._in_use], key=lambda height: (height != self._params["EKF2_HGT_REF"], height))
        if kind is not leader:
            self._datums_m[kind] = self.z + up_m
        elif abs(z - self.z) < _GATE_M:
            self._z.correct(z)
            if self._gnss_velocity.unfused_s > _FRESH_S:
                self._vz.correct(self.vz + (z - self.z) * VELOCITY_GAIN_PER_S)
        elif self._unaided_s > _RESET_S or min(source.unfused_s, steady_s) > _RESET_S:
            self._reset_height(z)
        else:
            return
        source.fuse()

    def _reset_height(self, z: float) -> None:
        delta_m = self._z.reset(z)
        self._resets.record("z", delta_m)
        for kind in self._in_use:
            self._datums_m[kind] += delta_m
        if self._gnss_velocity.unfused_s > _FRESH_S:
            self._resets.record("vz", self._vz.reset(0.0))

    def take_gnss_velocity(self, down_m_s: float) -> None:
        source = self._gnss_velocity
        if abs(down_m_s - self.vz) < _VELOCITY_GATE_M_S:
            self._vz.correct(down_m_s)
            source.fuse()
        elif source.unfused_s > _RESET_S:
            self._resets.record("vz", self._vz.reset(down_m_s))
            source.fuse()

    def fields(self) -> Sample:
        faults, unaided_s, had_source = self._faults, self._unaided_s, bool(self._datums_m)
        valid = unaided_s < _INVALID_S
        return {
            "z": self.z,
            "vz": self.vz,
            "z_deriv": -self._z_rate if Z_DERIV_UP in faults else self._z_rate,
            "z_valid": valid or (Z_VALID_EARLY in faults and not had_source),
            "v_z_valid": had_source if VZ_VALID_STICKS in faults else valid,
            "epv": deviation(0.2, 0.16, unaided_s) ** (2 if EPV_VARIANCE in faults else 1),
            "evv": deviation(0.06, 0.05, unaided_s),
        }


class Terrain:
    def __init__(self, board: Board, resets: Resets) -> None:
        self._params, self._faults, self._resets = board.params, board.hardware.faults, resets
        self._distance = Smoothed(board.params["EKF2_MIN_RNG"])
        self.range = Source(board.clock)

    @property
    def distance_m(self) -> float:
        return max(self._distance.value, 0.0)

    def step(self, vz: float) -> None:
        self._distance.advance(-vz)
        if DIST_FALLS_BACK in self._faults and self.range.active and self.range.unfused_s > _FRESH_S:
            self._distance.reset(self._params["EKF2_MIN_RNG"])

    def take_range(self, slant_m: float, cos_tilt: float) -> None:
        if self.range.hear() < _RANGE_START_S:
            return
        distance_m = slant_m if DIST_SLANT in self._faults else slant_m * cos_tilt
        if self.range.unfused_s > _FRESH_S:
            before_m = self.distance_m
            self._distance.reset(distance_m)
            self._resets.record("dist_bottom", distance_m - before_m)
            self.range.fuse()
        elif abs(distance_m - self.distance_m) < _RANGE_GATE_M:
            self._distance.correct(distance_m)
            self.range.fuse()

    def fields(self, with_flow: bool) -> Sample:
        faults, unaided_s = self._faults, self.range.unfused_s
        if unaided_s < _FRESH_S or (RANGE_BIT_STICKS in faults and self.range.active):
            sensors = _RANGE_BIT
        else:
            sensors = with_flow * (_RANGE_BIT if FLOW_BIT_WRONG in faults else _FLOW_BIT)
        return {
            "dist_bottom": self.distance_m,
            "dist_bottom_valid": self.range.active if DIST_VALID_STICKS in faults else unaided_s < _INVALID_S,
            "dist_bottom_var": deviation(0.04, 0.05, unaided_s) ** 2,
            "dist_bottom_sensor_bitfield": sensors,
        }
