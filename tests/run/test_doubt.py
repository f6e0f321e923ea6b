"""Which holes in a capture could explain a wait that ran out."""

import pytest

from px4hil.run.failures import Doubt
from px4hil.trace.trace import Gap


@pytest.mark.parametrize(
    ("hole_ms", "of_a_steady_topic", "of_events"),
    [
        ((0, 900), False, False),
        ((2000, 2020), False, True),
        ((2000, 2300), True, True),
        ((3900, 3920), True, True),
        ((4100, 5000), False, False),
    ],
    ids=["before", "brief", "long", "at the end", "after"],
)
def test_a_wait_from_1_to_4_s_is_in_doubt(hole_ms, of_a_steady_topic, of_events):
    gap = Gap(*(1000 * ms for ms in hole_ms), "lost packets")
    assert Doubt(1_000_000, 4_000_000, brief_us=250_000).is_raised_by(gap) == of_a_steady_topic
    assert Doubt(1_000_000, 4_000_000).is_raised_by(gap) == of_events
