"""What each virtual instrument understands: the short forms of generic SCPI, with the ranges of a real one."""

from collections.abc import Callable

from px4hil.virtual.world.instruments.state import RigState

Handler = Callable[[str], float | None]
"""Takes a command's argument, and returns the answer if it is a query."""

MM_PER_M = 1000


class ScpiError(Exception):
    """Its text is an entry for the error queue."""


def dialects(state: RigState) -> dict[str, dict[str, Handler]]:
    """For each instrument, its handlers by header."""

    def number(field: str, low: float, high: float, per_unit: float = 1) -> Handler:
        return lambda argument: setattr(state, field, _number(argument, low, high) / per_unit)

    def relay(closed: bool) -> Handler:
        return lambda argument: setattr(state, "relay_closed", _choice(argument, {"(@1)": closed}))

    return {
        "supply": {
            "VOLT": number("set_voltage_v", 0, 30),
            "VOLT?": lambda _: state.set_voltage_v,
            "CURR": number("current_limit_a", 0, 5),
            "CURR?": lambda _: state.current_limit_a,
            "OUTP": lambda argument: setattr(state, "output_on", _choice(argument, {"ON": True, "OFF": False})),
            "MEAS:VOLT?": lambda _: state.voltage_v,
            "MEAS:CURR?": lambda _: state.current_a,
        },
        "multimeter": {"MEAS:VOLT:DC?": lambda _: state.voltage_v, "MEAS:CURR:DC?": lambda _: state.current_a},
        "relay": {"ROUT:CLOS": relay(True), "ROUT:OPEN": relay(False), "ROUT:CLOS?": lambda _: state.relay_closed},
        "table": {
            "RATE": number("table_target_deg_s", -360, 360),
            "MEAS:RATE?": lambda _: state.table_rate_deg_s,
            "ABOR": lambda _: setattr(state, "table_target_deg_s", 0.0),
        },
        "stage": {
            "VEL": number("stage_speed_m_s", 0.001, 2000, MM_PER_M),
            "VEL?": lambda _: state.stage_speed_m_s * MM_PER_M,
            "POS": number("stage_target_m", 0, 10_000, MM_PER_M),
            "MEAS:POS?": lambda _: state.stage_position_m * MM_PER_M,
            "MOV?": lambda _: state.stage_moving,
            "ABOR": lambda _: setattr(state, "stage_target_m", state.stage_position_m),
        },
    }


def _number(argument: str, low: float, high: float) -> float:
    try:
        value = float(argument)
    except ValueError:
        raise ScpiError('-104,"Data type error"') from None
    if not low <= value <= high:
        raise ScpiError('-222,"Data out of range"')
    return value


def _choice(argument: str, choices: dict[str, bool]) -> bool:
    if argument not in choices:
        raise ScpiError('-224,"Illegal parameter value"')
    return choices[argument]
