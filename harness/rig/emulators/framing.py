"""Finding a driver's requests in the bytes that arrive, among the noise of its baud probing."""

from collections.abc import Callable, Iterator

# No request is shorter than this, and each has its length within it.
HEADER_BYTES = 6


def take_frames(
    buffer: bytearray, sync: bytes, length_of: Callable[[bytes], int | None], is_intact: Callable[[bytes], bool]
) -> Iterator[bytes]:
    """Remove and yield the intact frames in a buffer, skipping noise and leaving an unfinished frame in place."""
    while (start := buffer.find(sync[:1])) >= 0:
        del buffer[:start]
        if len(buffer) < HEADER_BYTES:
            return
        length = length_of(bytes(buffer[:HEADER_BYTES]))
        if buffer.startswith(sync) and length is not None:
            if len(buffer) < length:
                return
            if is_intact(frame := bytes(buffer[:length])):
                del buffer[:length]
                yield frame
                continue
        del buffer[0]
    buffer.clear()
