"""A log on the storage card. It has every sample of the topics that had been published when it was opened."""

from collections.abc import Iterable
from functools import partial
from itertools import count

from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.logger import ulog
from px4hil.virtual.firmware.platform.bus import Sample
from px4hil.virtual.firmware.platform.layouts import Layout, topic_layouts
from px4hil.virtual.firmware.platform.module import Board, Module

LOG_SECTOR_LOST = fault("log-sector-lost", "The log writer skips a sector when its ring buffer wraps")

_RING_BYTES, _SECTOR_BYTES = 65536, 512


class LogFile(Module):
    def __init__(self, board: Board, wanted: Iterable[tuple[str, int]]) -> None:
        super().__init__(board)
        card, layouts = board.hardware.card, topic_layouts(board.hardware.layout)
        self.name = next(name for n in count(100) if not (card / (name := f"log/sess{n}/log100.ulg")).parent.exists())
        self._path = card / self.name
        self._path.parent.mkdir(parents=True)
        self._path.touch()
        live = [(topic, instance) for topic, instance in wanted if self.bus.latest(topic, instance)]
        self._content = bytearray().join(ulog.header(board, {topic: layouts[topic] for topic, _ in live}))
        self._writers = {key: partial(self._write, number, layouts[key[0]]) for number, key in enumerate(live)}
        for number, ((topic, instance), writer) in enumerate(self._writers.items()):
            self._content += ulog.subscription(topic, instance, number)
            self.bus.subscribe(topic, writer, instance)

    def close(self) -> None:
        for (topic, instance), writer in self._writers.items():
            self.bus.unsubscribe(topic, writer, instance)
        if LOG_SECTOR_LOST in self.faults:
            del self._content[_RING_BYTES : _RING_BYTES + _SECTOR_BYTES]
        if self._path.exists():  # A client may have removed it meanwhile.
            self._path.write_bytes(self._content)

    def _write(self, number: int, layout: Layout, sample: Sample) -> None:
        self._content += ulog.data(number, layout.pack(sample))
