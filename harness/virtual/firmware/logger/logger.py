"""The logger: which topics it follows, how often, and their stream over MAVLink. `logger on` begins a file."""

from dataclasses import dataclass
from functools import partial
from itertools import takewhile

from px4hil.link.dialect import Message, mav
from px4hil.virtual.firmware.logger import ulog
from px4hil.virtual.firmware.logger.file import LogFile
from px4hil.virtual.firmware.logger.stream import UlogStream
from px4hil.virtual.firmware.platform.bus import Sample, Subscriber
from px4hil.virtual.firmware.platform.layouts import topic_layouts
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.firmware.platform.wire import Command, whole

_TOPICS_FILE = "etc/logging/logger_topics.txt"
_MAX_INSTANCES = 4


@dataclass
class _Subscription:
    topic: str
    instance: int
    interval_us: int
    stream_id: int | None = None
    due_us: int = 0
    held: Sample | None = None
    """The newest sample that came too soon. It is written when the interval is over."""


class Logger(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._layouts = topic_layouts(board.hardware.layout)
        self._subscriptions: list[tuple[_Subscription, Subscriber]] = []
        self._running = False
        self._stream: UlogStream | None = None
        self._file: LogFile | None = None
        self._in_header = False
        self._next_id = 0
        self.wire.on_command(mav.MAV_CMD_LOGGING_START, self._start_stream)
        self.wire.on_command(mav.MAV_CMD_LOGGING_STOP, self._stop_stream)
        self.wire.on(mav.MAVLINK_MSG_ID_LOGGING_ACK, self._acknowledged)
        self.clock.every(20_000, self._write_held)
        board.pollers.append(self._resend)
        board.shell_commands["logger"] = self._shell
        board.console.append(self._start())

    def _shell(self, words: list[str]) -> str:
        match words[:1], self._running:
            case ["start"], False:
                return self._start()
            case ["start"], True:
                return "ERROR [logger] Task already running\n"
            case ["stop"], True:
                self._stop()
                return ""
            case ["on"], True:
                if self._file is None and self.board.hardware.has_card:
                    self._file = LogFile(self.board, [(each.topic, each.instance) for each, _ in self._subscriptions])
                return ""
            case ["status"], True:
                state = "Mavlink Logging Running (Full log)" if self._stream else "Not logging"
                lines = ["Running in mode: all", f"Number of subscriptions: {len(self._subscriptions)}", state]
                lines += [f"Log file: /fs/microsd/{self._file.name}"] if self._file else []
                return "".join(f"INFO  [logger] {line}\n" for line in lines)
            case ["stop" | "status"], False:
                return "INFO  [logger] not running\n"
        return "Usage: logger <command> [arguments...]\n"

    def _start(self) -> str:
        try:
            listed = self._intervals((self.board.hardware.card / _TOPICS_FILE).read_text("latin-1"))
        except OSError:
            listed = {}
        for (topic, instance), interval_ms in listed.items():
            subscription = _Subscription(topic, instance, interval_ms * 1000)
            subscriber = partial(self._write, subscription)
            self.bus.subscribe(topic, subscriber, instance)
            self._subscriptions.append((subscription, subscriber))
        self._running = True
        return "INFO  [logger] logger started (mode=all)\n"

    def _intervals(self, listing: str) -> dict[tuple[str, int], int]:
        """Read `topic [interval_ms [instance]]` lines. With no instance, a line stands for all of them."""
        intervals = {}
        for words in filter(None, map(str.split, listing.splitlines())):
            topic = words[0].removesuffix(",")
            numbers = [int(word) for word in takewhile(str.isdecimal, words[1:3])]
            if topic in self._layouts:
                for instance in numbers[1:] or range(_MAX_INSTANCES):
                    intervals[topic, instance] = numbers[0] if numbers else 0
        return intervals

    def _stop(self) -> None:
        for subscription, subscriber in self._subscriptions:
            self.bus.unsubscribe(subscription.topic, subscriber, subscription.instance)
        self._subscriptions.clear()
        if self._file:
            self._file.close()
        self._running, self._stream, self._file = False, None, None

    def _start_stream(self, command: Command) -> int | None:
        if not self._running:
            return None
        if whole(command.param1) != 0:
            return int(mav.MAV_RESULT_UNSUPPORTED)
        if self._stream:
            return int(mav.MAV_RESULT_TEMPORARILY_REJECTED)
        self.wire.after_ack(partial(self._write_header, command.sender))
        return int(mav.MAV_RESULT_ACCEPTED)

    def _stop_stream(self, _command: Command) -> int | None:
        self._stream = None
        return mav.MAV_RESULT_ACCEPTED if self._running else None

    def _write_header(self, target: tuple[int, int]) -> None:
        records = ulog.header(self.board, {each.topic: self._layouts[each.topic] for each, _ in self._subscriptions})
        self._next_id = 0
        for subscription, _ in self._subscriptions:
            subscription.stream_id, subscription.due_us, subscription.held = None, 0, None
            if self.bus.latest(subscription.topic, subscription.instance):
                records.append(self._announcement(subscription))
        self._stream, self._in_header = UlogStream(self.board, target), True
        self._stream.write_reliably(records)

    def _announcement(self, subscription: _Subscription) -> bytes:
        subscription.stream_id = self._next_id
        self._next_id += 1
        return ulog.subscription(subscription.topic, subscription.instance, subscription.stream_id)

    def _acknowledged(self, message: Message) -> None:
        if self._stream is None:
            return
        self._stream.acknowledge(message.sequence)
        if self._in_header and not self._stream.waiting:
            self._in_header = False
            for subscription, _ in self._subscriptions:
                if sample := self.bus.latest(subscription.topic, subscription.instance):
                    self._write(subscription, sample)

    def _resend(self, wall_s: float) -> None:
        if self._stream and self._stream.abandoned:
            self._stream = None
            self.board.console.append("ERROR [logger] Ack timeout. Stopping mavlink log\n")
        elif self._stream:
            self._stream.resend_if_due(wall_s)

    def _write(self, subscription: _Subscription, sample: Sample) -> None:
        if self._stream is None or self._in_header:
            return
        now_us = self.clock.now_us
        if now_us < subscription.due_us:
            subscription.held = sample
            return
        subscription.held = None
        subscription.due_us = (
            max(subscription.due_us, now_us - subscription.interval_us // 2) + subscription.interval_us
        )
        if subscription.stream_id is None:
            self._stream.write_reliably([self._announcement(subscription)])
        assert subscription.stream_id is not None
        self._stream.write(ulog.data(subscription.stream_id, self._layouts[subscription.topic].pack(sample)))

    def _write_held(self) -> None:
        for subscription, _ in self._subscriptions:
            if subscription.held:
                self._write(subscription, subscription.held)
