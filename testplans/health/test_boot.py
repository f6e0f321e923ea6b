"""The state of a board just after a boot: within absolute limits always, and near a baseline run if one is given."""

from px4hil import UnavailableError, needs

from .common import health

pytestmark = needs("physical")

# By default PX4 refuses to arm above these (COM_CPU_MAX, COM_RAM_MAX).
MAX_CPU_PERCENT = 95
MAX_HEAP_PERCENT = 95
# Below this PX4's load_mon warns. It leaves out the interrupt stack, all of which can be under 800 bytes.
MIN_STACK_BYTES = 300
MIN_INTERRUPT_STACK_BYTES = 64
# Every airframe needs these.
WORK_QUEUES = ("wq:rate_ctrl", "wq:hp_default", "wq:lp_default")
# Far under PX4's defaults, which a team may have lowered. These catch a stall; a baseline catches a drift.
MIN_RATES_HZ = {
    "vehicle_imu[0]": 90,
    "sensor_combined[0]": 45,
    "vehicle_attitude[0]": 20,
    "vehicle_local_position[0]": 45,
    "vehicle_status[0]": 1,
}

# `top` looks at one second, in which a periodic job may or may not fall.
CPU_RISE_PERCENT = 5
# A buffer or two for a link that came up at another moment.
HEAP_RISE_PERCENT = 2
# An interrupt at a task's deepest call adds a context of about 200 bytes to its high-water mark.
STACK_LOSS_BYTES = 256
# `uorb top` counts for two seconds, so from 10 Hz up a sample more or less is 5%.
COMPARED_FROM_HZ = 10
RATE_CHANGE = 0.2
# These follow the traffic on the link, not the firmware.
TRAFFIC_TOPICS = ("ulog_stream", "ulog_stream_ack", "timesync_status")
# Their warnings say what the vehicle is still waiting for, which differs from boot to boot.
PREFLIGHT_MODULES = ("health_and_arming_checks", "commander")


@health("HEALTH-CONSOLE", "The board boots without an error, and without a warning that the baseline lacks")
def test_console(checkup, measure):
    boot = checkup.boot_messages()

    measure("lines printed", boot.lines)
    for module, lines in boot.errors.items():
        measure.that(f"no error from {module}", False, f"it printed {lines[0]!r}")
    # Different ones, since how often a warning is repeated depends on when we look.
    kinds = {module: len(set(lines)) for module, lines in boot.warnings.items() if module not in PREFLIGHT_MODULES}
    for module, number in kinds.items():
        measure(f"warnings from {module}", number)
    if not boot.whole:
        raise UnavailableError("`dmesg` no longer holds the start of the boot; give the bench a [console]")
    if (before := checkup.baseline("warnings from ")) is not None:
        for module, number in kinds.items():
            said = f"it printed {sorted(set(boot.warnings[module]))}"
            measure.that(f"no new warning from {module}", number <= before.get(module, 0), said)


@health("HEALTH-CPU", "The processor has time to spare")
def test_cpu_load(checkup, measure):
    load_percent = checkup.cpu_load_percent()

    measure("CPU load", load_percent, "%", high=MAX_CPU_PERCENT)
    for before_percent in (checkup.baseline("CPU load") or {}).values():
        measure("rise in CPU load", load_percent - before_percent, "%", high=CPU_RISE_PERCENT)


@health("HEALTH-MEMORY", "The heap has room to spare")
def test_memory(checkup, measure):
    heaps = checkup.heap_use_percent()

    for heap, used_percent in heaps.items():
        measure(f"use of {heap}", used_percent, "%", high=MAX_HEAP_PERCENT)
    for heap, before_percent in (checkup.baseline("use of ") or {}).items():
        measure(f"rise in use of {heap}", heaps.get(heap, float("nan")) - before_percent, "%", high=HEAP_RISE_PERCENT)


@health("HEALTH-STACKS", "Every task is there, with stack to spare")
def test_stacks(checkup, measure):
    tasks = checkup.tasks()

    # Of tasks with the same name, the tightest comes last and stays.
    tightest = {task.name: task for task in sorted(tasks, key=lambda task: -task.stack_free_bytes)}
    for name, task in tightest.items():
        least_bytes = MIN_STACK_BYTES if task.pid else MIN_INTERRUPT_STACK_BYTES
        measure(f"free stack of {name}", task.stack_free_bytes, "B", low=least_bytes)
    broken = [task.name for task in tasks if task.state == "ERROR"]
    measure.that("every task in a known state", not broken, f"`top` shows ERROR for {', '.join(broken)}")
    for name in WORK_QUEUES:
        measure.that(f"a task {name}", name in tightest, "there is none")
    for name, before_bytes in (checkup.baseline("free stack of ") or {}).items():
        if name in tightest:
            measure(
                f"loss of stack of {name}", before_bytes - tightest[name].stack_free_bytes, "B", high=STACK_LOSS_BYTES
            )
        else:
            measure.that(f"a task {name}", False, "only the baseline has one")


@health("HEALTH-RATES", "The topics are published at their rates")
def test_topic_rates(checkup, measure):
    checkup.boot()

    rates_hz = checkup.topic_rates_hz()

    fast = [topic for topic, rate_hz in rates_hz.items() if rate_hz >= COMPARED_FROM_HZ]
    for topic in dict.fromkeys([*MIN_RATES_HZ, *fast]):
        if topic.partition("[")[0] not in TRAFFIC_TOPICS:
            measure(f"rate of {topic}", rates_hz.get(topic, 0), "Hz", low=MIN_RATES_HZ.get(topic))
    for topic, before_hz in (checkup.baseline("rate of ") or {}).items():
        if before_hz >= COMPARED_FROM_HZ:
            change_hz = rates_hz.get(topic, 0) - before_hz
            measure(f"change in rate of {topic}", change_hz, "Hz", near=0, within=RATE_CHANGE * before_hz)
