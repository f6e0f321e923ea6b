"""Lockstep SITL with capture and contracts on, beside a loop that only feeds the same sensors."""

import os
import random
import socket
import statistics
import time
from contextlib import ExitStack, closing

from pymavlink.dialects.v20 import common

from benchmarks.measuring import Figure
from benchmarks.runs import firmware_s, run_workload
from px4hil.bench.core.process import Process, on_one_core
from px4hil.bench.sitl.folder import Instance, lay_out
from px4hil.link.ports import PseudoTerminal

SECONDS = 120
_STEP_US = 4000
_BOOT_STEPS = 2000


def against_bare_loop(scratch, build):
    rounds = [(_ours(scratch, build), _bare(scratch, build)) for _ in range(3)]
    ours, peer = map(statistics.median, zip(*rounds, strict=True))
    detail = f"times real time: px4hil {ours:.1f}; the bare loop, on one core with PX4 as px4hil is, {peer:.1f}"
    yield Figure("share of the bare loop's speed", ours / peer, detail, at_least=0.9)


def _ours(scratch, build):
    """The second test of a run, so without the boot. Its wall time includes saving and judging its log."""
    case = run_workload(scratch, "BENCH-GNSS", "--sitl", build, for_s=SECONDS)[1].cases[1]
    return firmware_s(case) / case.wall_s


def _bare(scratch, build):
    with ExitStack() as stack:
        instance, line = Instance(), stack.enter_context(closing(PseudoTerminal()))
        stack.callback(instance.release)
        stack.enter_context(on_one_core(instance.number))
        lay_out(build, scratch / "root")
        env = {"PX4HIL_LINK": line.device, "PX4_SYS_AUTOSTART": "10016", "PX4_PARAM_SENS_IMU_MODE": "1"}
        command = [str(build / "bin/px4"), "-d", "-i", str(instance.number), "-s", "etc/init.d-posix/rcS"]
        stack.callback(
            Process("PX4", command, scratch / "root", os.environ | env, scratch / "log", instance.litter).stop
        )
        return _loop(stack.enter_context(instance.listener.accept()[0]))


def _loop(connection):
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    link, noise = common.MAVLink(connection.makefile("wb", buffering=0)), random.Random(0).gauss
    link.robust_parsing = True
    connection.settimeout(_STEP_US / 1e6)
    for step in range(1, _BOOT_STEPS + SECONDS * 250):
        now_us = step * _STEP_US
        if step == _BOOT_STEPS:
            connection.settimeout(10)
            started_s = time.perf_counter()
        if step % 25 == 0:
            link.hil_gps_send(now_us, 3, 473977420, 85455940, 488000, 30, 30, 0, 0, 0, 0, 65535, 14)
        imu = [noise(0, 0.02), noise(0, 0.02), noise(-9.81, 0.02), *(noise(0, 0.001) for _ in range(3))]
        slow = [noise(0.215, 0.001), noise(0.012, 0.001), noise(0.43, 0.001), noise(956, 0.005), 0, 0, 25]
        link.hil_sensor_send(now_us, *imu, *slow, 0x1BFF if step % 5 == 0 else 0x3F)
        try:
            while not any(
                message.get_type() == "HIL_ACTUATOR_CONTROLS" and message.time_usec >= now_us
                for message in link.parse_buffer(connection.recv(4096)) or ()
            ):
                pass
        except TimeoutError:
            if step >= _BOOT_STEPS:
                raise
    return SECONDS / (time.perf_counter() - started_s)
