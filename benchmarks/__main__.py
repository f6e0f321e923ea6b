"""python -m benchmarks [NAME...] [--log FLIGHT.ulg] [--sitl BUILD_DIR]"""

import argparse
import compileall
import os
import sys
import tempfile
from pathlib import Path

import px4hil
from benchmarks import checking, lockstep, runs

BENCHMARKS = {
    "help": (runs.start_up, None),
    "check": (checking.against_pyulog, "log"),
    "dense": (checking.only_checked_topics, None),
    "fleet": (checking.a_fleet, "log"),
    "scale": (checking.ten_times_the_size, "log"),
    "folder": (checking.folder_on_every_core, "log"),
    "lockstep": (lockstep.against_bare_loop, "sitl"),
    "virtual": (runs.release_on_virtual_bench, None),
    "real-time": (runs.real_time, None),
    "hour": (runs.an_hour, None),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}; all by default")
parser.add_argument("--log", type=Path, help="a flight log, which is repeated to make the large ones")
parser.add_argument("--sitl", type=Path, default=os.environ.get("PX4HIL_SITL"), help="a lockstep PX4 build")
options = parser.parse_args()
if unknown := set(options.names) - set(BENCHMARKS):
    parser.error(f"unknown benchmark {unknown.pop()}")

# pip has compiled the peers. An editable install is compiled at every start where Python may not keep the result.
compileall.compile_dir(Path(px4hil.__file__).parent, quiet=1)

missed = False
for name in options.names or BENCHMARKS:
    benchmark, need = BENCHMARKS[name]
    if need and not getattr(options, need):
        print(f"{name:<10} skipped: it needs --{need}")
        continue
    with tempfile.TemporaryDirectory(prefix="px4hil-benchmark-") as scratch:
        for figure in benchmark(Path(scratch), *([getattr(options, need).resolve()] if need else [])):
            print(f"{name:<10} {figure}", flush=True)
            missed |= not figure.reached
sys.exit(missed)
