"""Meeting a controller without a byte of MAVLink reaching its bootloader, which may be listening on the same port.

A bootloader from before October 2024 stays for good once it has read the byte 0x31, and MAVLink is full of those.
"""

import time
from collections.abc import Iterator

from px4hil.errors import BenchError
from px4hil.link.bootloader import BOOT, EOC, GET_SYNC, OK, SYNC_RETRY_S
from px4hil.link.dialect import mav
from px4hil.link.frames import Frame, Framer
from px4hil.link.link import Link, LostError
from px4hil.link.ports import Port, UdpPort

BOOTLOADER_S = 6.0
"""PX4's bootloaders wait for up to 5 s before they start the firmware."""
_HEARTBEAT_S = 2
_READ_S = 0.02
_SIGNED = 0x01


class InBootloaderError(BenchError):
    """A bootloader answered in place of the firmware."""


class SigningError(BenchError):
    """The controller takes only signed messages."""


def greet(link: Link, port: Port) -> None:
    """Attach the link, and end with the clock and a heartbeat of the boot that is running now.

    A bootloader that has stayed is told to start the firmware. That takes time, so this still raises.
    """
    link.attach(port)
    # No bootloader speaks UDP, and a UDP peer says nothing until it has our address.
    first = None if isinstance(port, UdpPort) else _listen(port)
    try:
        link.find_controller(_HEARTBEAT_S)
        link.catch_up()
    except BenchError as error:
        if first and first.is_mavlink2 and first.raw[2] & _SIGNED and not isinstance(error, LostError):
            raise SigningError(
                f"MAVLink signing is on at {port.name}, so PX4 ignores px4hil, which has no key. Switch signing off "
                "with the ground station that has the key, or take mavlink/mavlink-signing-key.bin off the card"
            ) from None
        raise
    # What came before the answer about the time may have waited in a buffer since before a reboot.
    ask = mav.MAVLink_command_long_message(*link.target, mav.MAV_CMD_REQUEST_MESSAGE, 0, *[0] * 7)
    link.request(lambda: link.send(ask), (mav.MAVLINK_MSG_ID_HEARTBEAT,), lambda frame: frame, "a new heartbeat")


def overhear(port: Port, for_s: float) -> Iterator[list[Frame]]:
    """The frames of each read, which may be none, while nothing is sent."""
    framer, deadline_s = Framer(), time.monotonic() + for_s
    while time.monotonic() < deadline_s:
        yield framer.feed(_read(port))


def _listen(port: Port) -> Frame | None:
    """The first frame that comes. None from a board that waits to be spoken to, as with SYS_USB_AUTO = 1."""
    for frames in overhear(port, BOOTLOADER_S):
        if frames:
            return frames[0]
    if not _bootloader_takes(port, GET_SYNC):
        return None
    _bootloader_takes(port, BOOT)
    raise InBootloaderError("the board stays in its bootloader; flash it with `px4hil run --firmware`")


def _bootloader_takes(port: Port, request: bytes) -> bool:
    try:
        port.write(request + EOC)
    except OSError as error:
        raise LostError(f"lost the link on {port.name}: {error}") from None
    answer, deadline_s = b"", time.monotonic() + SYNC_RETRY_S
    while answer != OK and time.monotonic() < deadline_s:
        answer += _read(port)
    return answer == OK


def _read(port: Port) -> bytes:
    try:
        return port.read(_READ_S)
    except OSError as error:
        raise LostError(f"lost the link on {port.name}: {error}") from None
