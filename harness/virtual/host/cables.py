"""Everything by which the virtual bench is reached, and the bench file that describes it."""

from typing import Any

from px4hil.virtual.board.hardware import Hardware
from px4hil.virtual.board.ports import Port, PtyPort, open_port
from px4hil.virtual.firmware.shell.loopback import JUMPERED
from px4hil.virtual.world.instruments.server import VirtualInstruments

_UARTS = {"tfmini": "/dev/ttyS2", "ublox": "/dev/ttyS3", "sf45": "/dev/ttyS4"}
# Its safe state is powered, so that the controller can still be looked at after a run.
_SAFETY = {
    "propellers_off": True,
    "max_voltage_v": 5.5,
    "nominal_voltage_v": 5.0,
    "max_current_a": 2.0,
    "supply_safe_state": "on",
    "relay_safe_state": "closed",
    "max_rate_deg_s": 90.0,
    "min_position_m": 0.0,
    "max_position_m": 1.5,
    "max_speed_m_s": 0.5,
}
_EXPECTED = {"min_current_a": 0.15, "max_current_a": 0.6}


class Cables:
    def __init__(self, hardware: Hardware, tcp: bool) -> None:
        def connect(device: str, product: str) -> Port:
            return open_port(hardware.folder / "dev" / device, f"usb-px4hil_{product}_{hardware.usb_serial}-if00", tcp)

        self.usb = connect("ttyACM0", "board")
        self.console = connect("ttyUSB0", "console")
        self.second_link = connect("ttyUSB9", "telemetry")
        self.uarts = {
            device: connect(f"ttyUSB{number}", name) for number, (name, device) in enumerate(_UARTS.items(), start=1)
        }
        """By the board's name for each."""
        self.instruments = VirtualInstruments(hardware.rig)

    def describe(self) -> dict[str, Any]:
        usb = self.usb
        bench = {
            "board": {"port" if isinstance(usb, PtyPort) else "address": usb.name},
            "console": {"port": self.console.url},
            "second_link": {"port": self.second_link.url},
            "loopback": {"device": JUMPERED},
            "instruments": {name: {"resource": server.resource} for name, server in self.instruments.servers.items()},
            "emulators": {name: {"port": self.uarts[device].url, "device": device} for name, device in _UARTS.items()},
            "safety": _SAFETY,
            "expected": _EXPECTED,
        }
        return {"port": usb.name, "device": str(usb.device) if isinstance(usb, PtyPort) else None, "bench": bench}

    def close(self) -> None:
        for port in (self.usb, self.console, self.second_link, *self.uarts.values()):
            port.close()
        self.instruments.close()
