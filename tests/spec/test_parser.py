import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from px4hil.errors import InputError
from px4hil.spec import parse_msg

TEXT = """# A demo. TOPICS in prose are not topics.
uint32 MESSAGE_VERSION = 2
uint64 timestamp\t# [us] when = published
px4/EscReport[8] esc
uint8 MODE_OFF=0
uint8 MODE_ON = 1 << 1 # (1 << 5)
uint8 mode # [@enum MODE]
# TOPICS demo demo_fused
# TOPICS demo_groundtruth
"""


def field(comment, constants=""):
    return parse_msg(f"float32 x # {comment}\n{constants}", "Demo", "Demo.msg").fields[0]


def test_a_whole_message():
    message = parse_msg(TEXT, "Demo", "Demo.msg")

    assert (message.version, message.topics) == (2, ("demo", "demo_fused", "demo_groundtruth"))
    assert message.constants == {"MODE_OFF": 0, "MODE_ON": 2}
    assert [(each.name, each.type, each.length, each.line) for each in message.fields] == [
        ("timestamp", "uint64", None, 3),
        ("esc", "EscReport", 8, 4),
        ("mode", "uint8", None, 7),
    ]
    assert message.fields[2].enum_values == (0, 2)


@pytest.mark.parametrize("name", ["SensorGps", "sensor_gps", "SensorGpsV3"])
def test_the_topic_follows_from_the_name(name):
    message = parse_msg("uint32 MESSAGE_VERSION = 3\nbool a", name, "x.msg")

    assert (message.family, message.topics) == ("SensorGps", ("sensor_gps",))


@pytest.mark.parametrize(
    ("text", "value"),
    [("-1", -1), ("0x1F", 31), ("007", 7), ("(1<<3) | 1", 9), ("1e-3", 0.001), ("0.05", 0.05), ("true", 1)],
)
def test_constants(text, value):
    assert parse_msg(f"bool a\nfloat32 K = {text}", "Demo", "Demo.msg").constants == {"K": value}


@pytest.mark.parametrize(
    ("comment", "ends"),
    [
        ("[m] [@range 0, INF] radius", (0, math.inf)),
        ("[@range -pi,pi]", (-math.pi, math.pi)),
        ("[@range -PI/2, 2*pi]", (-math.pi / 2, 2 * math.pi)),
        ("[@range -1 (Left, or port), 1 (Right)]", (-1, 1)),
        ("[@range 1,]", (1, None)),
        ("at the end [norm] [@range 0,1] [@uncontrolled NAN to stop]", (0, 1)),
        ("[@range 0, LIMIT]", (0, 7)),
        *[(prose, (None, None)) for prose in ["[0, 1] share", "(@range 1, 2)", "[@range 5, 1]", "[@range 0, 2 pi]"]],
        *[(prose, (None, None)) for prose in ["[@range 0,5, 1,5]", "[@range 0, NaN]", "[@range 0, 1", "[@range]"]],
    ],
)
def test_ranges(comment, ends):
    spec = field(comment, "uint8 LIMIT = 7")

    assert (spec.low, spec.high) == ends


@pytest.mark.parametrize(
    ("comment", "unit"),
    [
        ("[m/s^2] a", "m/s^2"),
        ("[@frame NED] [m]", "m"),
        ("shift [m/s]", "m/s"),
        ("[0,1] a", ""),
        ("x[m] [optional]", ""),
    ],
)
def test_units(comment, unit):
    assert field(comment).unit == unit


def test_invalid_values_and_frames():
    assert math.isnan(field("[@invalid NaN Defaults to 0]").invalid)
    comments = ["[@invalid -1]", "[@invalid 0 if unknown]", "[@invalid UINT16_MAX]", "[@invalid empty if unknown]"]
    assert [field(comment).invalid for comment in comments] == [-1, 0, 65535, None]
    assert field("[m] [@frame body frame FRD]").frame == "body frame FRD"


@pytest.mark.parametrize(
    ("comment", "values", "expected"),
    [
        ("[@enum A]", [0, 1, 2, 4], ((0, 1, 2, 4), None)),
        ("[@enum A B]", [0, 1], ((0, 1, 9), None)),
        ("[@enum A ELSEWHERE]", [0, 1], ((), None)),
        ("[@enum A]", [0], ((), None)),
        ("[@enum A] Bitmask", [0, 1, 2, 3], ((), 0b1111)),
        ("[@enum A] a bitmap", [1, 2, 8], ((), 0b1011)),
        ("[@enum A]", [0, 1, 2, 4, 8], ((), 0b1111)),
    ],
)
def test_enums(comment, values, expected):
    spec = field(comment, "uint8 B_X = 9\nuint8 AB_X = 50\n" + "\n".join(f"uint8 A_{n} = {n}" for n in values))

    assert (spec.enum_values, spec.enum_bits) == expected


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("float32", "expected `TYPE name`"),
        ("float32 x y", "expected `TYPE name`"),
        ("<<<<<<< HEAD", "expected `TYPE name`"),
        ("bool a", "a is defined twice"),
        *[(f"float32[{length}] x", "fixed length") for length in ["", "0", "-1", "N", "<=3", "65536"]],
        *[
            (f"uint8 K = {value}", "not a number")
            for value in ["", "one", "1 << 99999", "9**9**9", "1e999", "1 +", "..."]
        ],
        ("uint8 K = 1.5", "not a whole number"),
        ("Other K = 1", "plain type"),
        ("# " + "x" * 5000, "longer than"),
    ],
    ids=lambda value: value[:25],
)
def test_a_broken_line_is_named(line, cause):
    with pytest.raises(InputError, match=f"^Demo.msg, line 2: .*{cause}"):
        parse_msg(f"bool a\n{line}\n", "Demo", "Demo.msg")


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.integers(0, len(TEXT)), st.integers(0, 9), st.text("[]@#=<(), \n-019.eapi_\0é", max_size=9))
def test_any_edit_gives_a_message_or_a_clear_error(place, size, filler):
    try:
        assert parse_msg(TEXT[:place] + filler + TEXT[place + size :], "Demo", "Demo.msg").fields
    except InputError as error:
        assert str(error).startswith("Demo.msg, line ")
