import base64
import json
import random
import zlib

import pytest

from px4hil.errors import BenchError, InputError
from px4hil.link.bootloader import Bootloader, Deadlines
from px4hil.link.firmware_file import read_firmware
from px4hil.virtual.board.bootloader import VirtualBootloader, has_firmware

IMAGE = random.Random(1).randbytes(1001)
OLD = b"old firmware"
OK, INVALID = b"\x12\x10", b"\x12\x13"


class Board:
    """A port with the virtual bootloader behind it. `cable` may change each request, or raise."""

    timeout = write_timeout = None

    def __init__(self, flash, cable=lambda number, data: data, flash_bytes=4096):
        self.bootloader = VirtualBootloader(flash, 50, flash_bytes)
        self.cable = cable
        self.requests = []
        self.answers = b""

    def write(self, data):
        self.requests.append(data)
        self.answers += self.bootloader.feed(self.cable(len(self.requests), data))

    def read(self, size):
        data, self.answers = self.answers[:1], self.answers[1:]
        return data

    def flash(self, path, **options):
        Bootloader(self, Deadlines(0.6, 0.1, 0.1)).flash(read_firmware(path), **options)


@pytest.fixture
def flash(tmp_path):
    (tmp_path / "flash").write_bytes(OLD)
    return tmp_path / "flash"


@pytest.fixture
def px4_file(tmp_path):
    def write(content=IMAGE, **changes):
        image = base64.b64encode(zlib.compress(content)).decode()
        description = {"magic": "PX4FWv1", "board_id": 50, "image_size": len(content), "image": image} | changes
        (tmp_path / "new.px4").write_text(json.dumps(description))
        return tmp_path / "new.px4"

    return write


def test_the_exact_exchange(flash, px4_file):
    board = Board(flash)
    board.flash(px4_file(b"abcde"))
    assert [request.hex() for request in board.requests] == [
        *("2120", "220120", "220220", "220420", "2320"),
        *("27086162636465ffffff20", "2920", "3020"),
    ]


def test_the_crc_is_that_of_px4s_bootloader(flash):
    # As answered by PX4's bl.c, compiled for the host, for these contents.
    assert VirtualBootloader(flash, 50, 4096).feed(b"\x29\x20").hex() == "72e5c42a1210"


def test_flashing_replaces_the_firmware_and_reports_progress(flash, px4_file):
    board, steps = Board(flash), {}
    board.answers = b"left over " + OK
    board.flash(px4_file(), progress=steps.__setitem__)
    assert flash.read_bytes() == IMAGE + b"\xff" * 3
    assert board.bootloader.finished
    assert steps == {"erase": 1, "program": 1, "verify": 1}


@pytest.mark.parametrize(
    ("changes", "message"), [({"board_id": 53}, "board id 53.*has id 50"), ({"content": bytes(4097)}, "room for 4096")]
)
def test_an_unsuitable_file_leaves_the_old_firmware_running(flash, px4_file, changes, message):
    board = Board(flash)
    with pytest.raises(InputError, match=f"new.px4.*{message}"):
        board.flash(px4_file(**changes))
    assert (flash.read_bytes(), board.bootloader.finished) == (OLD, True)


@pytest.mark.parametrize("last_request", range(5, 11))
def test_power_lost_while_flashing_leaves_a_bootloader_that_can_be_flashed(flash, px4_file, last_request):
    def cable(number, data):
        if number > last_request:
            raise OSError("device disconnected")
        return data

    with pytest.raises(BenchError, match=r"device disconnected.*flash again"):
        Board(flash, cable).flash(px4_file())
    assert not has_firmware(flash)
    Board(flash).flash(px4_file())
    assert has_firmware(flash)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:9] + bytes([data[9] ^ 1]) + data[10:], "has CRC"),
        (lambda data: data[:-1] + b"\0", "refused while programming byte 252"),
        (lambda data: b"", "silent for 0.1 s while programming byte 252"),
    ],
)
def test_a_damaged_block_is_never_booted(flash, px4_file, damage, message):
    with pytest.raises(BenchError, match=message):
        Board(flash, lambda number, data: damage(data) if number == 7 else data).flash(px4_file())
    assert not has_firmware(flash)


def test_a_port_without_a_bootloader(flash, px4_file):
    with pytest.raises(BenchError, match="no PX4 bootloader answered"):
        Board(flash, lambda number, data: b"").flash(px4_file())


def test_the_virtual_bootloader_demands_the_right_order(flash):
    bootloader = VirtualBootloader(flash, 50)
    assert bootloader.feed(b"\x23\x20") == INVALID
    assert bootloader.feed(b"\x27\x04abcd\x20") == INVALID
    assert (bootloader.feed(b"\xfd\x27\x08ab"), bootloader.idle()) == (b"", INVALID)
    assert not bootloader.held
    assert bootloader.feed(b"\x21\x20\x22\x01\x20\x23\x20\x27\x04abcd\x20") == OK + b"\x05\0\0\0" + OK * 3
    assert bootloader.held
    assert bootloader.feed(b"\x30\x20") == INVALID
    assert not has_firmware(flash)


@pytest.mark.parametrize(
    ("changes", "git_hash"),
    [
        ({"git_hash": "AB12" * 10, "git_identity": "v1.16.0"}, "ab12" * 10),
        ({"git_identity": "v1.14.0-12-g1a2b3c4d5e"}, "1a2b3c4d5e"),
        ({"git_identity": "v1.14.0"}, ""),
    ],
)
def test_the_git_hash(px4_file, changes, git_hash):
    assert read_firmware(px4_file(**changes)).git_hash == git_hash


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"magic": "APJFWv1"}, "magic"),
        ({"board_id": "50"}, "board_id"),
        ({"image": None}, "missing or damaged"),
        ({"image": "AAAA"}, "missing or damaged"),
        ({"image": base64.b64encode(zlib.compress(IMAGE)[:-2]).decode()}, "cut short"),
        ({"image_size": 7}, "image_size says 7"),
    ],
)
def test_a_damaged_file(px4_file, changes, message):
    with pytest.raises(InputError, match=f"new.px4: .*{message}"):
        read_firmware(px4_file(**changes))


@pytest.mark.parametrize("content", [b"", b"[]", b'{"magic": "PX4', b"\x7fELF\xff\xfe"])
def test_another_kind_of_file(tmp_path, content):
    (tmp_path / "a.bin").write_bytes(content)
    with pytest.raises(InputError, match=r"a\.bin: not a \.px4 firmware file"):
        read_firmware(tmp_path / "a.bin")
