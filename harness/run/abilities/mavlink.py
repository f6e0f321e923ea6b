"""Any MAVLink message or command, to the controller and from it."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from px4hil.errors import FirmwareError, InputError
from px4hil.link.commands import enum_name
from px4hil.link.dialect import Message, mav
from px4hil.link.frames import Frame, decode
from px4hil.link.messages import build, message_kind
from px4hil.rig.arguments import within
from px4hil.rig.geo import Place
from px4hil.rig.source import MAX_RATE_HZ, Source
from px4hil.run.abilities.orders import command_message, note_effects, own_order
from px4hil.run.case import Case
from px4hil.run.samples import show

# Of each kind of message. It bounds the memory of a test that never waits for one.
_KEPT = 1000
_ANSWER_S = 2


class Stream(Source):
    """One message at a steady rate. Each one passes the interlock."""

    def __init__(self, case: Case, name: str) -> None:
        super().__init__(case.sensors.scene, name)
        self._case, self._link = case, case.bench.link
        case.sensors.ordinary += (self,)

    def send(self, name: str, rate_hz: float, fields: Mapping[str, Any]) -> None:
        """A field may be a function of the seconds since this call."""
        within("rate_hz", rate_hz, 0.001, MAX_RATE_HZ)
        began_us = self._link.now_us

        def make(now_us: int) -> Message:
            since_s = (now_us - began_us) / 1e6
            try:
                values = {field: value(since_s) if callable(value) else value for field, value in fields.items()}
                return build(name, values, self._link.target, now_us)
            except Exception as error:  # The test's own function, though it is called by the feed.
                self._read = None
                cause = str(error) if isinstance(error, InputError) else repr(error)
                raise InputError(f"{since_s:.3f} s into the stream of {name}: {cause}" if since_s else cause) from None

        def read(now_us: int) -> Message:
            self._scene.host.permit(message := make(now_us))
            return message

        # The first goes at once, so that what is wrong with it is raised here.
        with self._link.lock:
            self._read = None
        _send(self._case, make(began_us))
        self._sent_us = began_us
        self._start(read, rate_hz, f"{_said(fields)} at {rate_hz:g} Hz".strip())


class Repeated(Stream):
    def on(self, *, rate_hz: float, **fields: Any) -> None:
        self.send(self._name, rate_hz, fields)


class Mavlink:
    """Messages and their fields have MAVLink's names and units."""

    def __init__(self, case: Case) -> None:
        self._case, self._link, self._timeline = case, case.bench.link, case.timeline
        self._heard: dict[int, deque[tuple[int, Frame]]] = {}

    def send(self, message: str, /, **fields: Any) -> None:
        """Once. A field that is left out is 0, but for the target and the time."""
        made = build(message, fields, self._link.target, self._link.now_us)
        self._timeline.stimulus(f"{made.get_type()} {_said(fields)}".strip())
        _send(self._case, made)

    def stream(self, message: str, /, *, rate_hz: float, **fields: Any) -> Repeated:
        """Until its `off` or the end of the test. A field may be a function of the seconds since it began."""
        stream = Repeated(self._case, message_kind(message).msgname)
        stream.on(rate_hz=rate_hz, **fields)
        return stream

    def command(self, command: int | str, *params: float, at: Place | None = None, refused: bool = False) -> str:
        """Gives the answer, such as `DENIED`. The test fails unless it is accepted, or with `refused`, if it is."""
        message = command_message(self._case, command, params, at)
        values = ", ".join(f"{value:.9g}" for value in (*params, *(at or ())))
        self._timeline.stimulus(f"{enum_name('MAV_CMD', message.command)}({values})")
        _require_px4(self._case, message)
        return own_order(self._case, command, params, at, refused)

    def request(self, message: str, /, *, rate_hz: float | None = None) -> Message:
        """Have the controller send a message once, or at a rate until the test ends. Gives the first."""
        kind = message_kind(message)
        if rate_hz is None:
            self.command(mav.MAV_CMD_REQUEST_MESSAGE, kind.id)
        else:
            self.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, kind.id, 1e6 / within("rate_hz", rate_hz, 0.001))
        return self.wait_for(message, within_s=_ANSWER_S + (1 / rate_hz if rate_hz else 0))

    def wait_for(
        self, message: str, when: Callable[[Message], bool] | None = None, /, *, within_s: float, **values: Any
    ) -> Message:
        """The first that has these values and meets `when`, of those since the latest stimulus or end of a wait."""
        kind, timeline = message_kind(message, values), self._timeline
        within("within_s", within_s, 0)
        self._case.sensors.scene.host.require("raw MAVLink")
        heard, since_us, last = self._heard.setdefault(kind.id, deque(maxlen=_KEPT)), timeline.horizon_us, None

        def found() -> tuple[int, Message] | None:
            nonlocal last
            while heard and heard[0][0] <= deadline_us:
                at_us, frame = heard.popleft()
                if since_us <= at_us and _has(last := decode(frame.raw), values) and (when is None or when(last)):
                    return at_us, last
            return None

        wanted = " and ".join(filter(None, [_said(values), "the condition" * bool(when)]))
        wanted = f"{kind.msgname} with {wanted}" if wanted else kind.msgname
        losses, timeline.checked = self._link.losses, True
        with timeline.waiting(f"{wanted}, within {within_s:g} s") as step, self._link.inbox():
            deadline_us = step.start_us + round(within_s * 1e6)
            if (result := timeline.follow_log(deadline_us, found)) is None:
                if self._link.losses != losses:
                    self._case.record.unproven.append(f"the link lost packets while we waited for {wanted}")
                came = f"the last was {last}" if last else "none came, and PX4 sends most only after `mavlink.request`"
                raise FirmwareError(f"the controller sent no {wanted} within {within_s:g} s; {came}")
            timeline.horizon_us = step.end_us = result[0]
        return result[1]

    @contextmanager
    def listening(self) -> Iterator[Self]:
        self._link.listener = self._hear
        try:
            yield self
        finally:
            self._link.listener = None

    def _hear(self, frame: Frame) -> None:
        """From the link's reader."""
        now_us, heard = self._link.now_us, self._heard.setdefault(frame.msgid, deque(maxlen=_KEPT))
        if heard and now_us < heard[-1][0]:
            heard.clear()  # Those are from before a reboot.
        heard.append((now_us, frame))


def _send(case: Case, message: Message) -> None:
    _require_px4(case, message)
    note_effects(case, message)
    case.bench.link.send(message)


def _require_px4(case: Case, message: Message) -> None:
    host = case.sensors.scene.host
    if case.bench.identity.kind == "virtual":
        # A test that the interlock would stop on a board should not look harmless in a rehearsal.
        host.permit(message)
        host.require("raw MAVLink")


def _has(message: Message, values: Mapping[str, Any]) -> bool:
    """NaN equals NaN, and a number is compared in its field's own precision."""
    types = dict(zip(message.fieldnames, message.fieldtypes, strict=True))
    return all(
        np.array_equal(np.float32(getattr(message, field)), np.float32(value), equal_nan=True)
        if types[field] == "float"
        else np.array_equal(getattr(message, field), value)
        for field, value in values.items()
    )


def _said(fields: Mapping[str, Any]) -> str:
    return ", ".join(f"{field} = {'changing' if callable(value) else show(value)}" for field, value in fields.items())
