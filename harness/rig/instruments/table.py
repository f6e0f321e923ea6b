"""A rate table. A positive rate is clockwise seen from above, like PX4's yaw rate."""

from px4hil.rig.instruments.base import Instrument, try_all


class RateTable(Instrument):
    @property
    def max_rate_deg_s(self) -> float:
        return self._limits.of("table")[0]

    def turn(self, rate_deg_s: float) -> None:
        """Start turning. Poll `rate_deg_s` to see the table get there."""
        limit = self.max_rate_deg_s
        rate_deg_s = self._within("the rate", rate_deg_s, -limit, limit, "deg/s")
        self.announce(f"table turns at {rate_deg_s:g} deg/s")
        self._scpi.send("set_rate", rate_deg_s)

    def rate_deg_s(self) -> float:
        return self._scpi.number("measure_rate")

    def stop(self) -> None:
        self.announce("table stops")
        self._scpi.send("stop")

    def make_safe(self) -> None:
        try_all(self.stop, lambda: self.turn(0))
