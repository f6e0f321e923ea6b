"""Reading a board's output functions back."""

from concurrent.futures import ThreadPoolExecutor
from threading import current_thread
from types import SimpleNamespace

from px4hil.bench.board.outputs import Outputs


def test_the_feeding_thread_goes_by_the_last_reading_since_it_cannot_wait_for_one():
    values, asked = {"PWM_MAIN_FUNC1": 0}, []
    params = SimpleNamespace(get=lambda name: asked.append(name) or values[name])
    outputs = Outputs(SimpleNamespace(params=params, identity=SimpleNamespace(kind="board")))
    outputs.clear(values)
    with ThreadPoolExecutor(1, initializer=lambda: setattr(current_thread(), "name", "px4hil link")) as feeder:
        assert "not been read back" in feeder.submit(outputs.live).result()
        assert outputs.live() == feeder.submit(outputs.live).result() == ""
        assert asked == ["PWM_MAIN_FUNC1"]
        values["PWM_MAIN_FUNC1"] = 101
        assert "is 101" in outputs.live()
        assert "is 101" in feeder.submit(outputs.live).result()
