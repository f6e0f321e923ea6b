import re

import pytest

from px4hil.errors import InputError
from px4hil.spec import load_specs, parse_msg
from px4hil.spec.layout import local_position_layout
from px4hil.trace.reader import read_log
from support import SHARED, needs_shared


def folder_of(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return root


def test_both_layouts_of_the_local_position_are_shipped():
    specs = load_specs()

    layouts = [local_position_layout(specs.columns(each)) for each in specs.for_topic("estimator_local_position")]
    assert (layouts, local_position_layout(["x"]), specs.for_topic("unknown")) == (["V1", "V0"], "", [])


@needs_shared
@pytest.mark.parametrize("page", sorted(SHARED.glob("specs/*.txt")), ids=lambda page: page.stem)
def test_the_shipped_specs_state_the_facts_of_the_published_ones(page):
    source = page.read_text().partition("see original file")[2].partition(":::")[0]
    published = parse_msg(re.sub(r"(?m)^(\||```).*", "", source), page.stem, page.name)

    def facts(message):
        fields = [vars(field) | {"line": 0, "source": ""} for field in message.fields]
        # It came after these pages.
        fields = [field for field in fields if field["name"] != "course"]
        return message.version, message.topics, message.constants, message.constant_types, fields

    assert facts(load_specs().get(page.stem)) == facts(published)


@needs_shared
def test_columns_are_named_as_in_a_trace():
    specs = load_specs()
    trace = read_log(SHARED / "recordings/flight-v1/stream.ulg").traces["position_setpoint_triplet", 0]

    columns = specs.columns(specs.for_topic(trace.topic)[0])

    assert set(trace.columns) == set(columns)
    assert (columns["next.loiter_radius"].low, columns["next.yaw"].source) == (0, "msg/PositionSetpoint.msg")


def test_a_px4_tree(tmp_path):
    files = {
        "msg/esc_report.msg": "int32 rpm",
        "msg/versioned/EscStatus.msg": "uint32 MESSAGE_VERSION = 1\nesc_report[2] esc",
        "msg/px4_msgs_old/msg/EscStatusV0.msg": "uint32 MESSAGE_VERSION = 0\nbool armed",
        "msg/._EscStatus.msg": "\0\5",
        "src/submodule/Other.msg": "not a uORB message",
    }
    specs = load_specs(folder_of(tmp_path, files))

    assert [list(specs.columns(each)) for each in specs.for_topic("esc_status")] == [
        ["esc[0].rpm", "esc[1].rpm"],
        ["armed"],
    ]


def test_the_versioned_folder_alone_brings_the_types_that_it_nests(tmp_path):
    files = {"versioned/Reply.msg": "Event[2] events", "Event.msg": "Id id", "Id.msg": "bool a", "Other.msg": "bool a"}
    specs = load_specs(folder_of(tmp_path, files) / "versioned")

    assert [message.name for message in specs.messages] == ["Reply", "Event", "Id"]


def test_topics_of_a_px4_msgs_without_topics_lines(tmp_path):
    names = ["VehicleLocalPosition", "EstimatorLocalPosition", "ActuatorControls0"]
    specs = load_specs(folder_of(tmp_path, {f"msg/{name}.msg": "bool a" for name in names}))

    topics = ["vehicle_local_position_groundtruth", "estimator_local_position", "actuator_controls_0"]
    assert [message.name for topic in topics for message in specs.for_topic(topic)] == names


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    specs = load_specs(folder_of(tmp_path, {"Heat.MSG": "float32 t # [°C]\r\n# TOPICS warm\r\n".encode(encoding)}))

    assert specs.for_topic("warm")[0].fields[0].unit == "°C"


def chain(levels):
    return {f"L{level}.msg": f"L{level + 1} inner" for level in range(levels - 1)} | {f"L{levels - 1}.msg": "bool a"}


def test_nesting_up_to_the_limit_is_read(tmp_path):
    specs = load_specs(folder_of(tmp_path, chain(8)))

    assert list(specs.columns(specs.get("L0"))) == ["inner." * 7 + "a"]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "no .msg files"),
        ({"A.msg": "# nothing"}, "A.msg, line 1: the message has no fields"),
        ({"A.msg": "bool a\nflaot32 x"}, "A.msg, line 2: flaot32 is neither"),
        ({"A.msg": "B b", "B.msg": "A a"}, "contains itself"),
        (chain(9), "more than 8 deep"),
        ({"A.msg": "B[65535] b", "B.msg": "bool a"}, "A.msg, line 1: A has more than 2048 columns"),
        ({"A.msg": "\n".join(f"uint8 K{n} = 1" for n in range(2049))}, "line 2049: more than 2048"),
        ({"A.msg": "#\n" * 2**20}, "larger than 1 MiB"),
        ({"A.msg": "bool a", "more/A.msg": "bool b"}, "also defined in"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_folder_is_refused(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        load_specs(folder_of(tmp_path, files))
