"""The byte pipes, and what the link says when nothing useful comes through them."""

import os
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from px4hil.errors import BenchError, InputError
from px4hil.link.dialect import mav
from px4hil.link.frames import Packer
from px4hil.link.link import Link, LostError, NoAnswerError
from px4hil.link.ports import open_port


def heartbeat(packer, autopilot=mav.MAV_AUTOPILOT_PX4):
    return packer.message(mav.MAVLink_heartbeat_message(2, autopilot, 0, 0, 0, 3))


@pytest.fixture
def udp():
    with socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        peer.settimeout(5)
        yield peer


@pytest.fixture
def terminal():
    """A link on a serial port, and the descriptor of the other end."""
    theirs, ours = os.openpty()
    link = Link()
    link.attach(open_port(os.ttyname(ours)))
    os.close(ours)
    with os.fdopen(theirs, "r+b", buffering=0) as other_end:
        yield link, other_end
    link.detach()


def test_udp_speaks_first(udp):
    with closing(open_port(f"UDP:127.0.0.1:{udp.getsockname()[1]}")) as port:
        port.write(b"ping")
        data, sender = udp.recvfrom(99)
        udp.sendto(b"pong", sender)
        assert (data, port.read(5), port.read(0)) == (b"ping", b"pong", b"")


def test_udpin_answers_whoever_speaks_first(udp):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    with closing(open_port(f"udpin:127.0.0.1:{address[1]}")) as port:
        port.write(b"to nobody")
        udp.sendto(b"ping", address)
        assert port.read(5) == b"ping"
        port.write(b"pong")
        assert udp.recv(99) == b"pong"


def test_a_closed_tcp_connection_is_a_lost_link():
    link = Link()
    with socket.create_server(("127.0.0.1", 0)) as server:
        link.attach(open_port(f"tcp:127.0.0.1:{server.getsockname()[1]}"))
        server.accept()[0].close()
    with pytest.raises(LostError, match=r"lost the link on tcp:127\.0\.0\.1"):
        link.poll(5)
    link.detach()


def test_tcp_writes_all_of_what_does_not_fit_its_buffers():
    data = bytes(range(251)) * 100_000
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as reader:
        with closing(open_port(f"tcp:127.0.0.1:{server.getsockname()[1]}")) as port:
            with server.accept()[0] as connection:
                other_end = connection.makefile("rb")
            came = reader.submit(other_end.read)
            port.write(data)
        with other_end:
            assert came.result() == data


def test_a_serial_port_has_one_user_and_can_vanish(terminal):
    link, other_end = terminal
    with pytest.raises(BenchError, match=f"cannot open {link.name}"):
        open_port(link.name)
    other_end.close()
    with pytest.raises(LostError):
        link.poll(5)


@pytest.mark.parametrize("address", ["udp:14550", "tcp:127.0.0.1:0", "udpin:127.0.0.1:x", "nonsense://x"])
def test_a_malformed_address_is_bad_input(address):
    with pytest.raises(InputError, match=address):
        open_port(address)


@pytest.mark.parametrize(
    ("sent", "came"),
    [
        (b"", "nothing came"),
        (b"nsh> ", "5 bytes came, with no PX4 heartbeat"),
        (heartbeat(Packer(1, 100), mav.MAV_AUTOPILOT_INVALID), "with no PX4 heartbeat"),
        (
            heartbeat(Packer(1, 1)) + Packer(1, 1).message(mav.MAVLink_statustext_message(2, b"No card")),
            "the last text was 'No card'",
        ),
    ],
)
def test_a_time_out_names_what_was_awaited_and_what_came(terminal, sent, came):
    link, other_end = terminal
    other_end.write(sent)
    with pytest.raises(NoAnswerError, match=rf"waited 0\.1 s on {link.name} for Godot; .*{came}"):
        link.wait(lambda: None, "Godot", 0.1)


def test_silence_ends_a_long_wait(terminal, monkeypatch):
    link, other_end = terminal
    monkeypatch.setattr("px4hil.link.link.SILENCE_S", 0.1)
    other_end.write(heartbeat(Packer(1, 1)))
    with pytest.raises(BenchError, match="fell silent while we waited for Godot"):
        link.wait(lambda: None, "Godot", 600)


def test_only_the_controllers_frames_count_and_its_lost_ones_are_noticed(terminal):
    link, other_end = terminal
    ours, neighbour = Packer(7, 1), Packer(8, 1)
    frames = [heartbeat(ours) for _ in range(6)]
    with link.inbox(mav.MAVLINK_MSG_ID_HEARTBEAT) as inbox:
        other_end.write(frames[1] + heartbeat(neighbour) + frames[2] + frames[5])
        link.wait(lambda: len(inbox) == 3, "three heartbeats", 5)
    assert (link.target, link.losses, {frame.system for frame in inbox}) == ((7, 1), 1, {7})
