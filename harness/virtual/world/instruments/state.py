"""The physical state of the virtual rig. The instruments set it, and the virtual controller lives in it."""

from dataclasses import dataclass

TABLE_ACCELERATION_DEG_S2 = 360.0


@dataclass
class RigState:
    output_on: bool = True
    set_voltage_v: float = 5.0
    current_limit_a: float = 2.0
    load_a: float = 0.0
    """What the controller would draw at the set voltage. Its owner keeps this up to date."""
    relay_closed: bool = False
    table_target_deg_s: float = 0.0
    table_rate_deg_s: float = 0.0
    stage_target_m: float = 0.0
    stage_position_m: float = 0.0
    stage_speed_m_s: float = 0.1

    @property
    def voltage_v(self) -> float:
        """At the terminals. Where the load asks for more than the limit, the voltage sags as across a resistor."""
        if not self.output_on:
            return 0.0
        overloaded = self.load_a > self.current_limit_a
        return self.set_voltage_v * (self.current_limit_a / self.load_a if overloaded else 1)

    @property
    def current_a(self) -> float:
        return min(self.load_a, self.current_limit_a) if self.voltage_v else 0.0

    @property
    def stage_moving(self) -> bool:
        return self.stage_position_m != self.stage_target_m

    def step(self, dt_s: float) -> None:
        """Let this much firmware time pass."""
        self.table_rate_deg_s = _towards(
            self.table_rate_deg_s, self.table_target_deg_s, TABLE_ACCELERATION_DEG_S2 * dt_s
        )
        self.stage_position_m = _towards(self.stage_position_m, self.stage_target_m, self.stage_speed_m_s * dt_s)


def _towards(value: float, target: float, step: float) -> float:
    return min(max(target, value - step), value + step)
