"""`px4hil check` on large logs."""

import lzma
import os
import shutil
import struct
import subprocess
import sys
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.measuring import PX4HIL, Figure, cost, in_turns
from px4hil.contracts.judge import judged_topics

SIZE_MB = 250
ROUNDS = 5
_EVIDENCE = Path(__file__).parents[1] / "tests/recordings/v1-gnss-returns-elsewhere.ulg.xz"
_HEADER_BYTES = 16
# The seams of a repeated log break rules, which is no matter here.
_JUDGED = (0, 1)
# `check` with no rule run on the samples, and for "rows" with no columns made of them either.
_READING = """
import os, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from px4hil.cli import main
from px4hil.cli.check import checker
checker.Judge.add = lambda *_: None
if sys.argv[2] == "rows":
    checker._gathered = lambda log: log
main(["check", sys.argv[1]])
"""


def grow(source, path, size_mb):
    """Write the source's samples again and again, each time later, until the file has this size."""
    data, at = source.read_bytes(), _HEADER_BYTES
    head, samples, stamps_at = bytearray(data[:at]), bytearray(), []
    while at + 3 <= len(data) and (end := at + 3 + struct.unpack_from("<H", data, at)[0]) <= len(data):
        if data[at + 2] == ord("D"):
            stamps_at.append(len(samples) + 5)
        (samples if data[at + 2] in b"DLS" else head).extend(data[at:end])
        at = end
    block, places = np.frombuffer(samples, np.uint8), np.add.outer(stamps_at, np.arange(8))
    stamps = block[places].view("<u8")
    span_us = stamps.max() - np.percentile(stamps, 1).astype("<u8")
    with path.open("wb") as file:
        file.write(head)
        while file.tell() < size_mb * 1e6:
            block[places] = stamps.view(np.uint8)
            file.write(block)
            stamps += span_us
    return path


def _check(path, **popen):
    return lambda: cost([*PX4HIL, "check", path], _JUDGED, stderr=subprocess.DEVNULL, **popen)


def _beside_pyulog(path, at_least):
    load = f"import pyulog, sys; pyulog.ULog(sys.argv[1], {sorted(judged_topics())})"
    ours, peer = in_turns(ROUNDS, _check(path), lambda: cost([sys.executable, "-c", load, path]))
    detail = f"{SIZE_MB} MB: check {ours.wall_s:.2f} s, pyulog {peer.wall_s:.2f} s"
    yield Figure("times as fast as pyulog's loading", peer.wall_s / ours.wall_s, detail, at_least=at_least)
    yield Figure("the same in CPU time", peer.cpu_s / ours.cpu_s, f"{ours.cpu_s:.2f} s and {peer.cpu_s:.2f} s")
    detail = f"check {ours.peak_mb:.0f} MB, pyulog {peer.peak_mb:.0f} MB"
    yield Figure("peak memory over the file's size", ours.peak_mb / SIZE_MB, detail, at_most=0.5)


def against_pyulog(scratch, log):
    large = grow(log, scratch / "large.ulg", SIZE_MB)
    yield from _beside_pyulog(large, at_least=8)
    yield from _division(log, large)


def only_checked_topics(scratch):
    (scratch / "evidence.ulg").write_bytes(lzma.decompress(_EVIDENCE.read_bytes()))
    large = grow(scratch / "evidence.ulg", scratch / "large.ulg", SIZE_MB)
    yield from _beside_pyulog(large, at_least=4)
    yield from _division(scratch / "evidence.ulg", large)


def _division(small, large):
    """Where the time goes, from processes that stop after each stage."""
    reading = [sys.executable, "-c", _READING, large]
    stages = (_check(small), *(partial(cost, [*reading, last], (3,)) for last in ("rows", "columns")), _check(large))
    ends_s = [0, *(each.cpu_s for each in in_turns(ROUNDS, *stages))]
    names = ("starting", "finding and copying the samples", "turning rows into columns", "the rules")
    for name, (begun_s, ended_s) in zip(names, pairwise(ends_s), strict=True):
        yield Figure(f"share of {name}", (ended_s - begun_s) / ends_s[-1], f"{ended_s - begun_s:.2f} s of CPU")


def a_fleet(scratch, log):
    costs = []
    for count in (100, 1000):
        (folder := scratch / str(count)).mkdir()
        first = shutil.copyfile(log, folder / "0.ulg")
        for number in range(1, count):
            os.link(first, folder / f"{number}.ulg")
        costs.append(cost([*PX4HIL, "check", folder, "--json"], _JUDGED, stderr=subprocess.DEVNULL))
    few, many = costs
    detail = f"{few.peak_mb:.0f} MB, then {many.peak_mb:.0f} MB; {many.wall_s:.0f} s, or {many.cpu_s:.0f} s of CPU"
    yield Figure("peak memory for 1000 logs over that for 100", many.peak_mb / few.peak_mb, detail, at_most=1.1)


def ten_times_the_size(scratch, log):
    small, large = in_turns(3, *(_check(grow(log, scratch / f"{mb}.ulg", mb)) for mb in (SIZE_MB, 10 * SIZE_MB)))
    detail = f"{small.wall_s:.2f} s, then {large.wall_s:.2f} s; of CPU, {small.cpu_s:.2f} s and {large.cpu_s:.2f} s"
    yield Figure("time for ten times the size", large.wall_s / small.wall_s, detail, at_most=11)
    detail = f"{small.peak_mb:.0f} MB, then {large.peak_mb:.0f} MB"
    yield Figure("peak memory over the large file's size", large.peak_mb / (10 * SIZE_MB), detail, at_most=0.25)


def folder_on_every_core(scratch, log):
    cores = os.sched_getaffinity(0)
    for number in range(8 * len(cores)):
        grow(log, scratch / f"{number}.ulg", 100)
    alone = _check(scratch, preexec_fn=lambda: os.sched_setaffinity(0, {min(cores)}))
    one, every = in_turns(3, alone, _check(scratch))
    detail = f"{8 * len(cores)} logs of 100 MB: one process {one.wall_s:.2f} s, {len(cores)} cores {every.wall_s:.2f} s"
    yield Figure("speed-up over one process", one.wall_s / every.wall_s, detail, at_least=0.75 * len(cores))
