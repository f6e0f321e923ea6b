"""What PX4's and NuttX's diagnostic commands print. A parser raises ValueError unless all the figures are there."""

import re
from collections import defaultdict
from typing import NamedTuple

# The fifth column is the task's state or, with round-robin scheduling, its time slice.
_TASK = re.compile(r"^ *(\d+) (.*?) +-?\d+ +\S+ +(\d+)/ *(\d+) +\d+ \( *\d+\) +(\S+)", re.MULTILINE)
_TASK_START = re.compile(r"^ *\d+ ", re.MULTILINE)
_PROCESSES = re.compile(r"^Processes: .* (\d+) running, (\d+) sleeping", re.MULTILINE)
_IDLE = re.compile(r"^CPU usage: .* (\d+\.\d+)% idle", re.MULTILINE)
# NuttX 12 moved the heap's name from the start of the row to its end. `Prog` is flash.
_HEAP = re.compile(r"^ *(?:(\w+):)? *(\d+) +(\d+) +(\d+)(?: +\d+)*(?: +([A-Za-z]\w*))? *$", re.MULTILINE)
_TOPIC = re.compile(r"^(\w+) +(\d+) +-?\d+ +(\d+) +\d+ +\d+ *$", re.MULTILINE)
_COMPLAINT = re.compile(r"\b(WARN|ERROR|PANIC) +\[([^\]\n]+)\] *(.*)")
_AVERAGE = re.compile(r"Avg +: +(\d+\.\d+) KB/s(?: (\d+) blocks read)?")
_PAUSE = re.compile(r"(?:max write time|fsync): (\d+) ms")
_SERIAL_TOTALS = re.compile(r"count for this session: rx=(\d+), tx=(\d+), rx err=(\d+)")


class Task(NamedTuple):
    pid: int
    name: str
    stack_free_bytes: int
    state: str


class BootMessages(NamedTuple):
    lines: int
    errors: dict[str, list[str]]
    warnings: dict[str, list[str]]
    whole: bool


class Storage(NamedTuple):
    write_kb_s: float
    read_kb_s: float
    longest_pause_ms: int
    blocks_verified: int


class Loopback(NamedTuple):
    received: int
    sent: int
    wrong: int


def tasks(top: str) -> list[Task]:
    rows, counted = _TASK.findall(top), _PROCESSES.search(top)
    if not rows or not counted or len(rows) < max(len(_TASK_START.findall(top)), int(counted[1]) + int(counted[2])):
        raise ValueError("no whole table of tasks")
    return [Task(int(pid), name, int(size) - int(used), state) for pid, name, used, size, state in rows]


def cpu_load_percent(top: str) -> float:
    if not (idle := _IDLE.search(top)):
        raise ValueError("no CPU usage")
    return 100 - float(idle[1])


def heap_use_percent(free: str) -> dict[str, float]:
    """By the heap's name."""
    rows = _HEAP.findall(free) if re.search(r"total +used +free", free) else []
    heaps = {first or last: 100 * int(used) / int(total) for first, total, used, _, last in rows if int(total)}
    heaps.pop("Prog", None)
    if not heaps:
        raise ValueError("no heap")
    return heaps


def topic_rates_hz(uorb_top: str) -> dict[str, int]:
    """Of a listing with `-a`, by names like `sensor_gyro[1]`."""
    rows = _TOPIC.findall(uorb_top)
    if not rows or f"topics: {len(rows)}," not in uorb_top:
        raise ValueError("no whole table of topics")
    return {f"{topic}[{instance}]": int(rate) for topic, instance, rate in rows}


def complaints(console: str) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    """The errors and the warnings, each by the module that printed them."""
    errors: dict[str, list[str]] = defaultdict(list)
    warnings: dict[str, list[str]] = defaultdict(list)
    for level, module, text in _COMPLAINT.findall(console):
        # PX4's stock start-up scripts set parameters of modules that a build may leave out.
        harmless = module == "param" and re.fullmatch(r"Parameter \w+ not found\.?", text.strip())
        (warnings if level == "WARN" or harmless else errors)[module].append(text.strip())
    return dict(errors), dict(warnings)


def storage(sd_bench: str) -> Storage:
    """Of a run with `-v`, which reads back what it wrote."""
    averages, pauses = _AVERAGE.findall(sd_bench), _PAUSE.findall(sd_bench)
    if len(averages) != 2 or not averages[1][1] or not pauses:
        raise ValueError("no write and read speeds")
    (write_kb_s, _), (read_kb_s, blocks) = averages
    return Storage(float(write_kb_s), float(read_kb_s), max(map(int, pauses)), int(blocks))


def loopback(serial_test: str) -> Loopback:
    if not (totals := _SERIAL_TOTALS.findall(serial_test)):
        raise ValueError("no count of bytes")
    return Loopback(*map(int, totals[-1]))
