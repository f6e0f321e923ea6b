"""The shell's `listener`, which prints the newest sample of a topic."""

from collections.abc import Iterator
from typing import Any

from px4hil.virtual.firmware.platform.bus import Sample
from px4hil.virtual.firmware.platform.layouts import Layout, topic_layouts
from px4hil.virtual.firmware.platform.module import Board, Module


class Listener(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        board.shell_commands["listener"] = self._shell

    def _shell(self, words: list[str]) -> str:
        topic = "".join(words[:1])
        layout = topic_layouts(self.board.hardware.layout).get(topic)
        if layout is None:
            return f"Topic {topic} did not match any known topics\n"
        instances = self.bus.instances(topic)
        if not instances:
            return "never published\n"
        several = len(instances) > 1
        lines = ["", f"TOPIC: {topic}" + (f" {len(instances)} instances" if several else "")]
        for instance in instances:
            if several:
                lines += ["", f"Instance {instance}:"]
            lines += [f" {topic}", *self._fields(layout, self.bus.latest(topic, instance), "    ")]
        return "\n".join(lines) + "\n\n"

    def _fields(self, layout: Layout, sample: Sample, indent: str) -> Iterator[str]:
        for field in layout.fields:
            value = sample.get(field.name, field.zero)
            if field.nested:
                yield f"{indent}{field.name} ({field.type}):"
                yield from self._fields(field.nested, value, indent + "    ")
            elif field.length:
                yield f"{indent}{field.name}: [{', '.join(_shown(field.type, item) for item in value)}]"
            elif field.name == "timestamp" and value:
                yield f"{indent}timestamp: {value} ({self.clock.since_s(value):.6f} seconds ago)"
            else:
                yield f"{indent}{field.name}: {_shown(field.type, value)}"


def _shown(kind: str, value: Any) -> str:
    if kind == "bool":
        return str(bool(value))
    return format(value, {"float": ".5f", "double": ".6f"}.get(kind, "d"))
