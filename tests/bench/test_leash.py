"""The leash that keeps SIH from running on without its reader."""

import os
import subprocess

import pytest

from px4hil.bench.sitl.leash import Leash


@pytest.fixture
def echo():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        yield process
        process.kill()


def await_stop(process):
    return os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED).si_code


def test_a_process_that_is_not_attended_to_stands_until_it_is(echo):
    leash = Leash(echo.pid, slack_s=0.1)
    assert await_stop(echo) == os.CLD_STOPPED

    leash.slacken()

    # It can stop again only if it has run.
    assert await_stop(echo) == os.CLD_STOPPED
    leash.close()


def test_a_closed_leash_lets_the_process_go(echo):
    leash = Leash(echo.pid, slack_s=0.01)
    await_stop(echo)

    leash.close()

    echo.stdin.write(b"x")
    assert echo.stdout.read(1) == b"x"
