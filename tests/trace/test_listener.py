import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from px4hil.spec import load_specs
from px4hil.trace.listener import parse_listener
from support import SHARED, needs_shared

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

OUTPUT = """nsh> listener demo

TOPIC: demo
 demo
    timestamp: 1200 (0.011258 seconds ago)
    q: [1.00000, 0.00000, -0.50000, inf] (Roll: 0.0 deg, Pitch: 0.0 deg, Yaw: 0.0 deg)
    device_id: 11730694 (Type: 0xB2, MAVLINK:0 (0xFF))
    flags: 17 (0b1'0001)
    name: "a, [b] (c)"
  esc[0] (esc_report):
    timestamp: 0
    lat: 47.397742
    ok: True
  esc[1] (esc_report):
    timestamp: 0
    lat: -8.000000
    ok: False

nsh> \x1b[K"""
SAMPLE = {
    "timestamp": 1200,
    "q": [1, 0, -0.5, math.inf],
    "device_id": 11730694,
    "flags": 17,
    "name": "a, [b] (c)",
    **{"esc[0].timestamp": 0, "esc[0].lat": 47.397742, "esc[0].ok": True},
    **{"esc[1].timestamp": 0, "esc[1].lat": -8, "esc[1].ok": False},
}


def test_every_kind_of_value():
    assert parse_listener(OUTPUT) == parse_listener(OUTPUT.replace("\n", "\r\n")) == SAMPLE
    assert math.isnan(parse_listener(OUTPUT.replace("47.397742", "-nan"))["esc[0].lat"])


def test_output_without_the_echo_and_the_prompt():
    assert parse_listener(OUTPUT[OUTPUT.index("\n") : OUTPUT.rindex("nsh>")]) == SAMPLE


def test_never_published():
    assert parse_listener("listener demo\nnever published\npxh> ") is None
    assert parse_listener("listener demo\n\nTOPIC: demo\npxh> ") is None


@pytest.mark.parametrize("warning", ["WARN  [ekf2] x: 5\n", "\x1b[31mERROR [mavlink] lost [3]\x1b[0m\r\n"])
def test_a_log_line_may_land_anywhere(warning):
    for place in range(OUTPUT.index("\x1b")):
        assert parse_listener(OUTPUT[:place] + warning + OUTPUT[place:]) == SAMPLE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no sample"),
        ("Topic demo did not match any known topics\n", "did not match"),
        (OUTPUT[: OUTPUT.index("694")], "middle of a line"),
        (OUTPUT.replace("    ok: False\n", ""), r"lacks fields of esc\[1\]"),
        (OUTPUT.replace("47.397742", "47.39"), "garbled"),
        (OUTPUT.replace(", inf]", ", "), "garbled"),
        (OUTPUT.replace("    flags", "stray words\n    flags"), "no field"),
        (OUTPUT.replace("  esc[1] (esc_report):\n", ""), "repeats"),
        (OUTPUT.replace("TOPIC: demo", "TOPIC: demo 2 instances"), "several samples"),
        (OUTPUT + "\n" + OUTPUT, "several samples"),
        ("x" * 2**21, "more than"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_doubtful_output_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_listener(text)


def test_no_cut_gives_a_part_of_the_sample():
    for place in range(OUTPUT.rindex(">") + 1):
        with pytest.raises(ValueError, match="listener"):
            parse_listener(OUTPUT[:place])


@seeded
@given(st.integers(0, len(OUTPUT)), st.integers(0, 5), st.text(max_size=5))
def test_any_edit_gives_a_sample_or_a_clear_error(place, size, filler):
    try:
        assert "timestamp" in parse_listener(OUTPUT[:place] + filler + OUTPUT[place + size :])
    except ValueError as error:
        assert str(error).startswith("listener")


@needs_shared
@pytest.mark.parametrize("topic", ["vehicle_local_position", "vehicle_optical_flow", "obstacle_distance"])
def test_real_output_has_every_field_of_the_spec(topic):
    specs = load_specs()
    sample = parse_listener((SHARED / f"recordings/rest-v1/listener_{topic}.txt").read_text())

    assert set(sample) == set(specs.columns(specs.for_topic(topic)[0]))
