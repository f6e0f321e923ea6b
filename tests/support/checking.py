"""Log files for `px4hil check`."""

from math import nan

from support.clean_logs import TRIPLET, changed, clean, write_log
from support.ulog import ULogBuilder


def good(path):
    return write_log(path, clean())


def bad(path):
    return write_log(path, changed(clean(), {"x": nan}), changed(clean(TRIPLET), {"next.yaw": 4.712}))


def idle(path):
    return ULogBuilder().format("other", "uint64_t timestamp").sample("other", timestamp=1).write(path)
