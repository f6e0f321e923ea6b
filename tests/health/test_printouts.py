"""The samples are made with the format strings of PX4's and NuttX's printing code, not by the virtual controller."""

import pytest

from px4hil.health import printouts

TASK = "%4d %-24s %8d %6.3f %5u/%5u %3u (%3u)  %-5s %2d\n"
TOP = (
    " PID COMMAND                   CPU(ms) CPU(%)  USED/STACK PRIO(BASE) STATE FD\n"
    + TASK % (0, "Idle Task", 81234, 61.5, 272, 512, 0, 0, "READY", 3)
    + TASK % (412, "wq:nav_and_controllers_x", 12345678, 4.25, 1400, 2216, 242, 242, "w:sem", 5)
    + TASK % (12040, "uxrce 2", 9, 100.0, 10200, 11000, 100, 100, 20, 12)
    + "\nProcesses: 3 total, 1 running, 2 sleeping\nCPU usage: 37.25% tasks, 1.25% sched, 61.50% idle\n"
    "DMA Memory: 5120 total, 1024 used 1536 peak\nUptime: 130.000s total, 81.234s idle\n"
)
TOPIC = "%-30s %2i %4i %4i %2i %4i \n"
UORB_TOP = (
    "\nupdate: 1s, topics: 3, total publications: 12400, 9.9 kB/s\nTOPIC NAME     INST #SUB RATE #Q SIZE\n"
    + TOPIC % ("sensor_gyro", 0, 4, 400, 8, 48)
    + TOPIC % ("sensor_gyro", 1, 12, 12000, 16, 48)
    + TOPIC % ("mission", 0, 0, 0, 1, 1048)
)
SD_BENCH = """INFO  [sd_bench] Testing Sequential Write Speed...
INFO  [sd_bench]   Run  0:   812.50 KB/s, max write time: 56 ms (=  71.43 KB/s), fsync: 240 ms
INFO  [sd_bench]   Avg   :   812.50 KB/s
INFO  [sd_bench]   Overall max write time: 56 ms
INFO  [sd_bench] Testing Sequential Read Speed of 406 blocks
INFO  [sd_bench]   Run  0: 13066.67 KB/s, max read/verify time: 900 ms (=   4.44 KB/s)
INFO  [sd_bench]   Avg   : 13066.67 KB/s 406 blocks read and verified
"""


def test_top():
    assert printouts.tasks(TOP) == [
        (0, "Idle Task", 240, "READY"),
        (412, "wq:nav_and_controllers_x", 816, "w:sem"),
        (12040, "uxrce 2", 800, "20"),
    ]
    assert printouts.cpu_load_percent(TOP) == 38.5


def test_uorb_top():
    assert printouts.topic_rates_hz(UORB_TOP) == {"sensor_gyro[0]": 400, "sensor_gyro[1]": 12000, "mission[0]": 0}


@pytest.mark.parametrize(("parse", "text"), [(printouts.tasks, TOP), (printouts.topic_rates_hz, UORB_TOP)])
def test_a_lost_packet_never_takes_a_row_away_unseen(parse, text):
    for start in range(len(text)):
        try:
            rows = parse(text[:start] + text[start + 70 :])
        except ValueError:
            continue
        assert len(rows) == 3


@pytest.mark.parametrize(
    ("text", "heaps"),
    [
        ("      total  used  free  largest\nMem:   1000   250   750   700\n", {"Mem": 25}),
        (
            "   total used free largest nused nfree\n  Kmem: 100 90 10 8 3 1\n  Umem: 200 20 180 9 4 1\n"
            "  Prog: 50 50 0 0 0 0\n",
            {"Kmem": 90, "Umem": 10},
        ),
        ("  total used free maxused maxfree nused nfree name\n  400 100 300 120 290 7 2 Umem\n", {"Umem": 25}),
    ],
)
def test_free(text, heaps):
    assert printouts.heap_use_percent(text) == heaps


def test_complaints():
    errors, warnings = printouts.complaints(
        "INFO  [init] no ERROR so far\nnsh> ERROR [px4io] init failed\nPANIC [uorb] gone\nWARN  [gps] slow\n"
        "ERROR [param] Parameter UXRCE_DDS_KEY not found.\nERROR [param] importing failed (-1)\n"
    )

    assert errors == {"px4io": ["init failed"], "uorb": ["gone"], "param": ["importing failed (-1)"]}
    assert warnings == {"gps": ["slow"], "param": ["Parameter UXRCE_DDS_KEY not found."]}


def test_sd_bench_counts_a_slow_fsync_as_a_pause_but_not_a_slow_read():
    assert printouts.storage(SD_BENCH) == (812.5, 13066.67, 240, 406)


def test_serial_test():
    assert printouts.loopback("Exiting...\n/dev/ttyS2: count for this session: rx=90, tx=100, rx err=3\n") == (
        90,
        100,
        3,
    )


@pytest.mark.parametrize(
    "parse", ["tasks", "cpu_load_percent", "heap_use_percent", "topic_rates_hz", "storage", "loopback"]
)
@pytest.mark.parametrize("text", ["", "TOP NOT IMPLEMENTED ON LINUX\n", SD_BENCH[:200]])
def test_no_figures_are_made_up(parse, text):
    with pytest.raises(ValueError, match=r"^no "):
        getattr(printouts, parse)(text)
