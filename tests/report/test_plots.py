"""What the plots show, read back from their shapes and their pixels."""

import io

import numpy as np
import pytest
from PIL import Image, ImageColor

from px4hil.gate.record import Look, Measurement, Step
from px4hil.report import plots
from px4hil.report.plots.close_up import close_up
from px4hil.report.plots.flow import flow_against_gyro
from px4hil.report.plots.scene import Scene, draw_line
from px4hil.report.plots.sectors import sectors
from px4hil.report.plots.setpoints import top_view
from px4hil.report.plots.sheet import BLACK, BLUE, GREEN, RED, Chart, Sheet
from px4hil.report.plots.signals import signals
from px4hil.trace.reader import read_log
from px4hil.trace.trace import Log, Trace
from support.records import case, judged_case, observed, triplet_log

POSITION = "vehicle_local_position"


def scene(topics, fields, **changes):
    traces = {
        (topic, 0): Trace(topic, 0, {name: np.array(values) for name, values in columns.items()})
        for topic, columns in topics.items()
    }
    return Scene.of(case(fields=fields, **changes), "", Log(traces))


def labelled(chart):
    """The x and the y of each shape that has a name."""
    return {shape.name: shape.points.reshape(-1, 2).T.tolist() for shape in chart.shapes if shape.name}


def pixels(sheet):
    return np.asarray(Image.open(io.BytesIO(sheet.png(rehearsal=False))))


def test_a_shape_is_drawn_where_its_axes_say_and_only_inside_its_chart():
    sheet = Sheet(300)
    chart = sheet.chart(100, 50, 800, 200)
    chart.limits = {"x": (0, 8), "y": (-1, 1)}
    chart.add([-5, 2, np.nan, 6, 20], 0.5, BLUE, size_px=4)
    chart.add(7, -0.5, RED, kind="o", size_px=8)
    chart.shade([3, 4], GREEN, heights=(0, 0.25))
    image = pixels(sheet)
    blue, red, green = (np.argwhere((image == ImageColor.getrgb(one)).all(axis=2)) for one in (BLUE, RED, GREEN))
    assert blue[:, 0].mean() == pytest.approx(100, abs=1)
    assert set(range(102, 298)) | set(range(702, 898)) <= set(blue[:, 1]) <= {*range(100, 302), *range(699, 901)}
    assert red.mean(axis=0) == pytest.approx([200, 800], abs=1)
    assert [*green.min(axis=0), *green.max(axis=0)] == pytest.approx([200, 400, 249, 499], abs=1)
    # The ticks of x, at each whole number, and of y, at each half.
    assert np.flatnonzero(image[253, 95:, 0] < 128) + 95 == pytest.approx(range(100, 901, 100), abs=1)
    assert np.flatnonzero(image[:255, 97, 0] < 128) == pytest.approx(range(50, 251, 50), abs=1)


@pytest.mark.parametrize("values", [[0, 0], [47.39774, 47.39774], [-1.7e308, 1.7e308], [0, 5e-324], [1e17, 1e17 + 16]])
def test_any_finite_values_get_a_scale_that_shows_them(values):
    sheet = Sheet(300)
    sheet.chart(100, 50, 800, 200).add([1, 2], values, RED, kind="o", size_px=8)
    red = (pixels(sheet) == ImageColor.getrgb(RED)).all(axis=2)
    assert red[:, :500].any() and red[:, 500:].any()


def test_a_flag_brings_its_values_shading_and_resets():
    columns = {
        "timestamp": [1e6, 2e6, 3e6, 4e6],
        "x": [0, 0, 30, 30],
        "y": [0, 0, 0, 0],
        "xy_valid": [False, True, True, False],
        "xy_reset_counter": np.array([255, 255, 0, 0], np.uint8),
    }
    stimulus = Step(kind="stimulus", text=r"costs $\nonsense$ 中", start_us=1_500_000, end_us=1_500_000)
    failure = observed("assertion", timestamp=3_000_000, message="no reset")
    figure = signals(scene({POSITION: columns}, {POSITION: ["xy_valid"]}, steps=[stimulus], violations=[failure]))
    drawn = labelled(figure.charts[0])
    assert drawn["x"] == [[1, 2, 2, 3, 3, 4, 4], [0, 0, 0, 0, 30, 30, 30]]
    assert (drawn["xy_reset_counter changes"][0], set(drawn["xy_valid"][0])) == ([3], {2, 4})
    assert [lines.points[0, 0, 0] for lines in figure.charts[0].shapes[:2]] == [1.5, 3]
    assert figure.png(rehearsal=True) != figure.png(rehearsal=False)


@pytest.mark.parametrize(("value", "panels", "marked_s"), [(-3, 1, [42, 43]), (-2.5, 2, [41, 42, 43])])
def test_a_failure_is_shown_from_its_stimulus_on_with_the_limit_and_the_offenders(value, panels, marked_s):
    columns = {"timestamp": np.arange(1, 61) * 10**6, "z": -np.clip(np.arange(1, 61) - 40.0, 0, 3)}
    failure = observed("measurement", topic=POSITION, field="depth", timestamp=43_000_000)
    failure.look = Look(field="z", start_us=41_000_000, end_us=43_000_000, low=-1)
    steps = [Step(kind="stimulus", text="lifted", start_us=40_000_000, end_us=40_000_000)]
    measured = [Measurement(name="depth", value=value, low=-1)]
    figure = close_up(scene({POSITION: columns}, {}, steps=steps, violations=[failure], measurements=measured))
    # A value that is none of the samples was worked out from them, so the limit is not theirs.
    assert (len(figure.charts), figure.charts[0].span("x")) == (panels, pytest.approx((39, 44), abs=0.1))
    assert labelled(figure.charts[-1])["at least -1"][1] == [-1, -1]
    assert labelled(figure.charts[0])["offending samples" if panels == 1 else "samples read"][0] == marked_s


def test_thinning_keeps_a_single_spike_and_a_single_nan():
    values = np.zeros(100_000)
    values[[31_337, 77_777]] = 5, np.nan
    chart = Chart(0, 0, 900, 100)
    draw_line(chart, np.arange(len(values)), values, BLACK, "")
    time, kept = chart.shapes[0].points[0, ::2].T
    assert len(kept) < 3000
    assert (list(time[kept == 5]), list(time[np.isnan(kept)])) == ([31_337], [77_777])


def test_sectors_tell_the_kinds_apart_and_turn_a_north_scan_by_the_heading():
    scan = {"timestamp": [1e6], "frame": [1], "increment": [5], "angle_offset": [0], "max_distance": [2000]}
    scan["distances"] = [[600, 2001, 32590] + [0xFFFF] * 69]
    topics = {"obstacle_distance": scan, POSITION: {"timestamp": [1e6], "heading": [np.pi / 2]}}
    (chart,) = sectors(scene(topics, {"obstacle_distance": ["distances"]})).charts
    areas = {shape.colour: len(shape.points) for shape in chart.shapes if shape.kind == "area"}
    assert list(areas.values()) == [1] * 5
    assert np.ravel(labelled(chart)["obstacle"]) == pytest.approx(
        [-6, 0], abs=1e-6
    )  # north is on the left when facing east


def test_flow_and_gyro_are_shown_as_rates():
    flow = {"timestamp": [1e6, 2e6], "integration_timespan_us": [20_000, 0]}
    flow |= {"pixel_flow": [[0.01, -0.02]] * 2, "delta_angle": [[0.01, 0.02, 0]] * 2}
    drawn = labelled(flow_against_gyro(scene({"vehicle_optical_flow": flow}, {"vehicle_optical_flow": []})).charts[1])
    assert (drawn["flow: pixel_flow[1]"][1][0], drawn["gyro: delta_angle[1]"][1][0]) == (-1, 1)


def test_the_top_view_is_in_metres_and_marks_the_offending_setpoint(tmp_path):
    path = tmp_path / "log.ulg"
    path.write_bytes(triplet_log(4.712))
    figure = top_view(Scene.of(judged_case(path), "evidence/test_a.ulg", read_log(path)))
    assert np.transpose(labelled(figure.charts[0])["current setpoint"])[2] == pytest.approx([0, 22.24], abs=0.01)
    assert ["4.712" in text.text for text in figure.texts if text.colour != BLACK] == [True]


def test_an_unreadable_log_costs_only_its_plot(tmp_path):
    files = {"good.ulg": tmp_path / "good.ulg", "bad.ulg": tmp_path / "bad.ulg"}
    files["good.ulg"].write_bytes(triplet_log())
    files["bad.ulg"].write_bytes(b"nothing of the kind")
    cases = [case(evidence=[name], fields={"position_setpoint_triplet": ["current.alt"]}) for name in files]
    assert [list(pictures) for pictures in plots.draw_all(cases, files, False)] == [
        ["Signals.png", "Setpoints from above.png"],
        ["Why a plot is missing.txt"],
    ]
