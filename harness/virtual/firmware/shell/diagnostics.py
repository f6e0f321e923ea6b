"""The shell's `top`, `free`, `uorb top` and `sd_bench`, in the formats of PX4 on NuttX.

Topic rates are counted. The model has no processor, heap or card timing, so those figures are a plausible board's.
"""

from collections import Counter
from functools import partial

from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.platform.clock import SECOND_US
from px4hil.virtual.firmware.platform.layouts import topic_layouts
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.firmware.shell.nsh import Shell, option

BUSY_LOOP = fault("busy-loop", "A driver polls its sensor without sleeping, which takes all the idle time")
HEAP_LEAK = fault("heap-leak", "A module leaks memory as it starts, until the heap is nearly full")
STACK_TOO_SMALL = fault("stack-too-small", "A larger local array leaves the estimator's stack 96 bytes")
CARD_ONE_BIT = fault("card-one-bit", "The card's bus falls back to one slow data line")

# Name, CPU in per cent, stack used, stack size, priority.
_TASKS = (
    ("hpwork", 0.0, 332, 1232, 249),
    ("nsh_main", 0.0, 2100, 3064, 100),
    ("wq:rate_ctrl", 9.5, 2300, 3104, 255),
    ("wq:SPI1", 7.0, 1700, 2352, 253),
    ("wq:INS0", 12.0, 4300, 5960, 241),
    ("wq:hp_default", 2.0, 1300, 2760, 237),
    ("wq:lp_default", 0.5, 1100, 3456, 205),
    ("commander", 1.5, 1500, 3176, 140),
    ("logger", 2.5, 2900, 3600, 230),
    ("mavlink_if0", 5.0, 1900, 3016, 100),
)
_HEAP_BYTES = 911_360
_UNLOGGED_TOPICS = ("vehicle_imu", "sensor_mag", "sensor_baro")
_UORB_WINDOW_S = 2
_CLEAR = "\x1b[K"
_BLOCK_KB = 4


class Diagnostics(Module):
    def __init__(self, board: Board, shell: Shell) -> None:
        super().__init__(board)
        self._shell = shell
        board.shell_commands |= {"top": self._top, "free": self._free, "uorb": self._uorb, "sd_bench": self._sd_bench}

    def _top(self, _words: list[str]) -> str:
        rows, busy = [], 0.0
        for pid, (name, load, used, size, priority) in enumerate(_TASKS, start=1):
            load += 59 * (name == "wq:SPI1" and BUSY_LOOP in self.faults)
            used = size - 96 if name == "wq:INS0" and STACK_TOO_SMALL in self.faults else used
            rows.append(self._task(pid, name, load, used, size, priority))
            busy += load
        lines = [
            f" PID {'COMMAND':<24}  CPU(ms) CPU(%)  USED/STACK PRIO(BASE) STATE FD",
            self._task(0, "Idle Task", 100 - busy, 272, 768, 0),
            *rows,
            "",
            f"Processes: {len(rows) + 1} total, 1 running, {len(rows)} sleeping",
            f"CPU usage: {busy:.2f}% tasks, 0.00% sched, {100 - busy:.2f}% idle",
        ]
        return "\x1b[2J\n\x1b[H" + "".join(f"{_CLEAR}{line}\n" for line in lines)

    def _task(self, pid: int, name: str, load: float, used: int, size: int, priority: int) -> str:
        run_ms, state = round(self.clock.now_us / 1e5 * load), "w:sem" if pid else "READY"
        return f"{pid:4} {name:<24} {run_ms:8} {load:6.3f} {used:5}/{size:5} {priority:3} ({priority:3})  {state}  3"

    def _free(self, _words: list[str]) -> str:
        used = _HEAP_BYTES - 20_000 if HEAP_LEAK in self.faults else 262_144
        free = _HEAP_BYTES - used
        heading = f"{'':13}{'total':>11}{'used':>11}{'free':>11}{'largest':>11}  nused  nfree\n"
        return f"{heading}{'Umem:':>13}{_HEAP_BYTES:11}{used:11}{free:11}{free // 2:11}{1400:7}{12:7}\n"

    def _uorb(self, words: list[str]) -> str:
        if words[:1] != ["top"]:
            return "Usage: uorb <command> [arguments...]\n"
        names = sorted({*topic_layouts(self.board.hardware.layout), *_UNLOGGED_TOPICS})
        counted: Counter[tuple[str, int]] = Counter()

        def count(key: tuple[str, int], _sample: object) -> None:
            counted[key] += 1

        counters = {(name, at): partial(count, (name, at)) for name in names for at in self.bus.instances(name)}
        for (name, instance), counter in counters.items():
            self.bus.subscribe(name, counter, instance)

        def report() -> str:
            lines = [f"{_CLEAR}update: 1s, topics: {len(counters)}, total publications: {counted.total()}, 0.0 kB/s\n"]
            lines += [f"{_CLEAR}{'TOPIC NAME':<34} INST #SUB RATE #Q SIZE\n"]
            for (name, instance), counter in counters.items():
                self.bus.unsubscribe(name, counter, instance)
                rate_hz = round(counted[name, instance] / _UORB_WINDOW_S)
                lines.append(f"{_CLEAR}{name:<36} {instance:2}    1 {rate_hz:4}  1   64 \n")
            return "".join(lines)

        self._shell.finish_later(_UORB_WINDOW_S * SECOND_US, report)
        return "\x1b[2J\n"

    def _sd_bench(self, words: list[str]) -> str:
        if not self.board.hardware.has_card:
            return "ERROR [sd_bench] Can't open benchmark file /fs/microsd/benchmark.tmp\n"
        (self.board.hardware.card / "benchmark.tmp").unlink(missing_ok=True)
        speed = 60.0 if CARD_ONE_BIT in self.faults else 1400.0
        runs = option(words, "-r", 5)
        blocks = round(speed * runs * option(words, "-d", 2000) / 1000 / _BLOCK_KB)
        lines = ["Using block size = 4096 bytes, sync=0", "", "Testing Sequential Write Speed..."]
        lines += [
            f"  Run {run:2}: {speed:8.2f} KB/s, max write time: 80 ms (=  50.00 KB/s), fsync: 6 ms"
            for run in range(runs)
        ]
        lines += [f"  Avg   : {speed:8.2f} KB/s", "  Overall max write time: 80 ms"]
        if "-v" in words:
            lines += ["", f"Testing Sequential Read Speed of {blocks} blocks"]
            lines += [f"  Avg   : {2 * speed:8.2f} KB/s {blocks} blocks read and verified"]
        return "".join(f"INFO  [sd_bench] {line}\n" for line in lines)
