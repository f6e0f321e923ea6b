"""Finding the messages that a topic carries, at its top or nested in it."""

import functools
from collections.abc import Iterator

from px4hil.releases.names import topic_names
from px4hil.spec import MessageSpec, Specs, load_specs
from px4hil.trace.trace import Trace

shipped_specs = functools.cache(load_specs)


def fitting_message(trace: Trace, specs: Specs) -> MessageSpec | None:
    """Of the versions that the topic may carry, the one whose fields are nearest to the trace's."""
    return min(
        [message for topic in topic_names(trace.topic) for message in specs.for_topic(topic)],
        key=lambda message: len(specs.columns(message).keys() ^ trace.columns.keys()),
        default=None,
    )


def places(message: MessageSpec | None, specs: Specs, prefix: str = "") -> Iterator[tuple[str, MessageSpec]]:
    """The message and each one nested in it, with the prefix of its columns."""
    if message is None:
        return
    yield prefix, message
    for field in message.fields:
        if nested := specs.nested(field):
            names = [f"{field.name}[{index}]" for index in range(field.length)] if field.length else [field.name]
            for name in names:
                yield from places(nested, specs, f"{prefix}{name}.")
