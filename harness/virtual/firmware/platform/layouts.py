"""The topics that can be logged and listened to, laid out in memory as PX4 lays them out."""

import math
import struct
from collections.abc import Iterable
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple

from px4hil.spec import MessageSpec, Specs, load_specs, parse_msg
from px4hil.virtual.firmware.platform.bus import Sample

# Cut down to what the model knows. The topics under test come from msg/.
_SUPPORTING = {
    "DistanceSensor": "uint32 device_id; float32 min_distance; float32 max_distance; float32 current_distance;"
    "float32 variance; int8 signal_quality; uint8 type; float32 h_fov; float32 v_fov; float32[4] q; uint8 orientation",
    "EstimatorSelectorStatus": "uint8 primary_instance; uint8 instances_available; uint32 instance_changed_count",
    "SensorCombined": "float32[3] gyro_rad; float32[3] accelerometer_m_s2",
    "SensorGps": "float64 latitude_deg; float64 longitude_deg; float64 altitude_msl_m; float32 eph; uint8 fix_type;"
    "uint8 satellites_used",
    "VehicleAttitude": "float32[4] q",
    "VehicleLandDetected": "bool landed",
    "VehicleStatus": "uint8 arming_state; uint8 nav_state; uint8 hil_state; bool failsafe; bool pre_flight_checks_pass",
}
# The model does not publish these, so it must not claim to have them: a test that needs one is then not run.
_UNMODELLED = ("VehicleGlobalPosition", "VehicleOdometry")
_CODES = {"bool": "?", "float": "f", "double": "d"} | {
    f"{sign}int{bits}_t": code.upper() if sign else code
    for bits, code in ((8, "b"), (16, "h"), (32, "i"), (64, "q"))
    for sign in ("", "u")
}
_C_TYPES = {"bool": "bool", "float32": "float", "float64": "double"}
_ALIGNMENT = 8
_FLOAT32_MAX = 3.4028234663852886e38


class Field(NamedTuple):
    name: str
    type: str
    """As ULog names it."""
    length: int | None
    nested: "Layout | None"

    @property
    def zero(self) -> Any:
        return {} if self.nested else (0,) * self.length if self.length else 0

    @property
    def code(self) -> str:
        """For struct."""
        return f"{self.nested.padded_bytes}s" if self.nested else f"{self.length or 1}{_CODES[self.type]}"


class Layout:
    """The widest fields come first, and nested messages last, so that nothing needs aligning."""

    def __init__(self, fields: Iterable[Field]) -> None:
        self.fields = sorted(fields, key=lambda field: 0 if field.nested else -struct.calcsize(_CODES[field.type]))
        self._struct = struct.Struct("<" + "".join(field.code for field in self.fields))
        self.padded_bytes = self._struct.size + -self._struct.size % _ALIGNMENT
        self._zeros = {field.name: field.zero for field in self.fields}
        self._values = itemgetter(*self._zeros)
        self._compound = [(at, field.nested) for at, field in enumerate(self.fields) if field.length or field.nested]

    @property
    def definition(self) -> str:
        """The fields of a ULog format record."""
        fields = [f"{field.type}{f'[{field.length}]' if field.length else ''} {field.name};" for field in self.fields]
        padding = self.padded_bytes - self._struct.size
        return "".join(fields) + (f"uint8_t[{padding}] _padding0;" if padding else "")

    def pack(self, sample: Sample) -> bytes:
        """Without the padding at the end, which ULog leaves out."""
        values = list(self._values(self._zeros | sample))
        for at, nested in reversed(self._compound):
            values[at : at + 1] = [nested.pack(values[at])] if nested else values[at]
        try:
            return self._struct.pack(*values)
        except OverflowError:
            return self._struct.pack(*map(_overflowed, values))


def _overflowed(value: Any) -> Any:
    """Firmware computes in float32, where too large a number becomes infinite."""
    return math.copysign(math.inf, value) if isinstance(value, float) and abs(value) > _FLOAT32_MAX else value


def _layout(specs: Specs, message: MessageSpec) -> Layout:
    return Layout(
        Field(field.name, nested.topics[0], field.length, _layout(specs, nested))
        if (nested := specs.nested(field))
        else Field(field.name, _C_TYPES.get(field.type, f"{field.type}_t"), field.length, None)
        for field in message.fields
    )


@cache
def topic_layouts(version: str) -> dict[str, Layout]:
    """By topic, for the firmware version v0 or v1."""
    specs = load_specs()
    supporting = [
        parse_msg(f"uint64 timestamp;{fields}".replace(";", "\n"), name, name) for name, fields in _SUPPORTING.items()
    ]
    current = [
        message for message in specs.messages if message.name == message.family and message.name not in _UNMODELLED
    ]
    superseded = [message for message in specs.messages if message.name.endswith("V0") and version == "v0"]
    return {topic: _layout(specs, each) for each in supporting + current + superseded for topic in each.topics}
