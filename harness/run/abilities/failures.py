"""PX4's own failure injection. It may accept an order and do nothing, so each is confirmed in the data."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from px4hil.errors import BenchError, InputError, UnavailableError
from px4hil.link.commands import enum_name, try_command
from px4hil.link.dialect import mav
from px4hil.link.link import NoAnswerError
from px4hil.releases.names import topic_names
from px4hil.rig.arguments import one_of, whole
from px4hil.run.case import Case
from px4hil.trace.listener import parse_listener

Reading = dict[str, Any]

# Between two looks. The slowest of these sensors publishes five times a second.
_LOOK_US = 300_000
# A blocked pitot tube takes a second to clog, and a battery's voltage is filtered.
_LOOKS = 10
# PX4's modules may overlook a new parameter for this long.
_NOTICE_US = 1_100_000
_READINGS = 4
_WRONG_DEG, _WRONG_SHARE, _FLAT_SHARE = 0.001, 0.65, 0.1


class _Unit(NamedTuple):
    number: int
    topic: str
    fields: tuple[str, ...]
    """Its measurements, by their names in any release."""
    kinds: tuple[str, ...] = ("off", "stuck")


_UNITS = {
    "gyro": _Unit(mav.FAILURE_UNIT_SENSOR_GYRO, "sensor_gyro", ("x", "y", "z")),
    "accelerometer": _Unit(mav.FAILURE_UNIT_SENSOR_ACCEL, "sensor_accel", ("x", "y", "z")),
    "magnetometer": _Unit(mav.FAILURE_UNIT_SENSOR_MAG, "sensor_mag", ("x", "y", "z")),
    "barometer": _Unit(mav.FAILURE_UNIT_SENSOR_BARO, "sensor_baro", ("pressure",)),
    "gnss": _Unit(
        mav.FAILURE_UNIT_SENSOR_GPS,
        "sensor_gps",
        ("latitude_deg", "lat", "altitude_msl_m", "alt", "vel_n_m_s"),
        ("off", "stuck", "wrong"),
    ),
    "rangefinder": _Unit(mav.FAILURE_UNIT_SENSOR_DISTANCE_SENSOR, "distance_sensor", ("current_distance",)),
    "airspeed": _Unit(
        mav.FAILURE_UNIT_SENSOR_AIRSPEED,
        "airspeed",
        ("indicated_airspeed_m_s",),
        ("off", "stuck", "wrong"),
    ),
    "battery": _Unit(mav.FAILURE_UNIT_SYSTEM_BATTERY, "battery_status", ("remaining",), ("off",)),
    "motor": _Unit(mav.FAILURE_UNIT_SYSTEM_MOTOR, "actuator_motors", ("control",), ("off",)),
}


class Failure:
    """Instances, and motors, are counted from 0."""

    def __init__(self, case: Case, unit: str, how: str, instance: int) -> None:
        self._case, self._name, self._unit = case, unit, one_of("the unit", unit, _UNITS)
        self._how, self._instance = how, whole("instance", instance, 0, 11)
        kinds = {kind: getattr(mav, f"FAILURE_TYPE_{kind.upper()}") for kind in self._unit.kinds}
        kind = one_of(f"a failure of the {unit}", how, kinds)
        self._label = f"{unit} {instance}"
        case.sensors.scene.host.require("failure injection")
        # PX4 remembers a sensor that has failed, and the vehicle may have crashed.
        case.sensors.scene.host.boot_afterwards()
        with case.spending("settle_s"):
            self._enable()
            self._before, self._is_on = self._look(), False
            if not self._sees(self._works):
                raise UnavailableError(f"there is no working {self._label} to fail: see `listener {self._unit.topic}`")
        case.timeline.stimulus(f"failure injected: {self._label} {how}")
        self._is_on = True
        case.on_exit.append(self._take_back)
        self._order(kind)
        if not self._sees(self._has_failed):
            raise UnavailableError(
                f"this build accepts the failure `{unit} {how}`, but its {self._unit.topic} does not show it"
            )

    def end(self) -> None:
        """Take it back. Returns once the data shows that."""
        if not self._is_on:
            raise InputError(f"the failure of {self._label} has already ended")
        self._case.timeline.stimulus(f"failure ended: {self._label}")
        self._take_back()
        if not self._sees(lambda *looks: self._works(*looks) and not self._has_failed(*looks)):
            raise UnavailableError(f"this build does not take back the failure `{self._name} {self._how}`")

    def _enable(self) -> None:
        bench, timeline = self._case.bench, self._case.timeline
        # Without the second, PX4 leaves a failed motor running.
        switches = ["SYS_FAILURE_EN", *["CA_FAILURE_MODE"] * (self._name == "motor")]
        if off := [name for name in switches if not bench.params.get(name)]:
            for name in off:
                self._case.set_parameter(name, 1)
            # Newer builds start this at boot, by the first. Older ones have no such module, and only say so.
            bench.shell.insist("failure_injection_manager start")
            timeline.follow_log(timeline.now_us + _NOTICE_US)

    def _take_back(self) -> None:
        if self._is_on:
            self._is_on = False
            self._order(mav.FAILURE_TYPE_OK)

    def _order(self, kind: int) -> None:
        link = self._case.bench.link
        try:
            result = try_command(link, mav.MAV_CMD_INJECT_FAILURE, self._unit.number, kind, self._instance + 1)
        except NoAnswerError:
            # Where no module serves the unit, nobody answers. If that is the link's fault, this raises too.
            self._look()
            result = mav.MAV_RESULT_UNSUPPORTED
        if result != mav.MAV_RESULT_ACCEPTED:
            self._is_on = False
            raise UnavailableError(
                f"this build cannot inject the failure `{self._name} {self._how}`: {enum_name('MAV_RESULT', result)}"
            )

    def _sees(self, shown: Callable[[Reading, Reading], bool]) -> bool:
        """Whether two looks in a row show it, before long."""
        timeline, last = self._case.timeline, self._look()
        for _ in range(_LOOKS):
            timeline.follow_log(timeline.now_us + _LOOK_US)
            if shown(last, last := self._look()):
                return True
        return False

    def _works(self, first: Reading, second: Reading) -> bool:
        if first.get("timestamp") == second.get("timestamp"):
            return False
        if self._name == "motor":
            return self._turns(second)
        # A reading that stands still anyway could not show that it is stuck.
        return self._how != "stuck" or self._values(first) != self._values(second)

    def _has_failed(self, first: Reading, second: Reading) -> bool:
        if first.get("timestamp") == second.get("timestamp"):
            return self._how == "off" and self._name != "motor"
        if self._how == "stuck":
            return self._values(first) == self._values(second)
        if self._name == "motor":
            return not (self._turns(first) or self._turns(second))
        now, before = self._values(second)[0], self._values(self._before or second)[0]
        if self._name == "battery":
            return bool(now < _FLAT_SHARE)
        if self._name == "gnss":
            # Newer builds go on publishing while it is off, with no fix.
            moved_deg = abs(now - before) / (1e7 if "lat" in second else 1)
            return bool(moved_deg > _WRONG_DEG if self._how == "wrong" else second["fix_type"] < 2)
        return self._how == "wrong" and bool(abs(now) < _WRONG_SHARE * abs(before))

    def _turns(self, motors: Reading) -> bool:
        return bool(not math.isnan(share := motors["control"][self._instance]) and share != 0)

    def _values(self, reading: Reading) -> list[Any]:
        return [reading[field] for field in self._unit.fields if field in reading]

    def _look(self) -> Reading:
        """The newest sample, or none. It is asked of the shell, as these topics would not fit in the log's link."""
        instance = 0 if self._name == "motor" else self._instance
        for _ in range(_READINGS):
            with suppress(ValueError):
                for topic in topic_names(self._unit.topic):
                    # Asked for one instance, older builds wait for a new sample, which may never come.
                    if "TOPIC" in (said := self._case.bench.shell.insist(f"listener {topic}")):
                        return _instance_in(said, topic, instance)
                return {}
        raise BenchError(f"`listener {self._unit.topic}` printed nothing that can be read, {_READINGS} times")


def _instance_in(said: str, topic: str, instance: int) -> Reading:
    whole_text, *parts = re.split(r"^Instance (\d+):\n", said, flags=re.MULTILINE)
    texts = {int(number): f"TOPIC: {topic}\n{text}" for number, text in zip(parts[::2], parts[1::2], strict=True)}
    text = (texts or {0: whole_text}).get(instance)
    return (parse_listener(text) if text else None) or {}
