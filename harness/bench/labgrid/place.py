"""What a labgrid place gives a board bench: its serial ports and its power switches."""

from collections.abc import Sequence

from px4hil.bench.config.file import BenchFile, BoardSettings, SerialSettings
from px4hil.bench.config.labgrid import LabgridSettings
from px4hil.bench.labgrid.client import Client, Place, Resource
from px4hil.errors import BenchError

# The resources that `labgrid-client power` drives. It would take a GPIO too, but that may as well be a reset line.
_SWITCHES = (
    "NetworkPowerPort",
    "NetworkUSBPowerPort",
    "NetworkSiSPMPowerPort",
    "NetworkYKUSHPowerPort",
    "PDUDaemonPort",
    "TasmotaPowerPort",
)
_SERIAL = "NetworkSerialPort"


def matching_places(client: Client, settings: LabgridSettings) -> list[Place]:
    """At least one, since labgrid would let a reservation wait for ever for a misspelt name."""
    places = client.places()
    if found := [place for place in places if settings.wanted.items() <= place.tags.items()]:
        return found
    known = ", ".join(place.name for place in places) or "none"
    raise BenchError(f"the coordinator {client.coordinator} does not have {settings}; its places: {known:.300}")


def holders(places: Sequence[Place]) -> str:
    if len(places) > 1:
        return f"{sum(bool(place.holder) for place in places)} of {len(places)} are held"
    return f"{places[0].name} is held by {places[0].holder}" if places[0].holder else f"{places[0].name} is not held"


class PlaceCable:
    """The exporter serves a USB port under a new TCP port each time that the board comes back."""

    def __init__(self, client: Client, place: str, resources: Sequence[Resource]) -> None:
        self._client, self._place = client, place
        self._tried = _board_port(place, resources)
        self._is_likely = True

    def names(self) -> list[str]:
        return [f"the labgrid place {self._place} of {self._client.coordinator}"]

    def addresses(self) -> list[str]:
        """The coordinator is asked again only after an attempt that failed."""
        if not self._is_likely:
            self._tried = _board_port(self._place, self._client.resources(self._place))
        self._is_likely = False
        if not (self._tried.available and self._tried.params.get("port")):
            raise BenchError(f"the exporter of {self._place} does not see the board's serial port")
        return [_address(self._tried)]

    def found_at(self, address: str) -> None:
        self._is_likely = True


class PlaceSwitch:
    """The bench asks for power before every boot, and a request costs a process, so one that is on is left so."""

    def __init__(self, client: Client, place: str, name: str) -> None:
        self._client, self._place, self._name = client, place, name
        self._is_on = False

    def on(self) -> None:
        if not self._is_on:
            self._client.power(self._place, self._name, "on")
            self._is_on = True

    def off(self) -> None:
        self._is_on = False
        self._client.power(self._place, self._name, "off")


def switches(client: Client, place: str, resources: Sequence[Resource]) -> list[PlaceSwitch]:
    named_gpio = ("NetworkSysfsGPIO", "power")
    found = [each for each in resources if each.kind in _SWITCHES or (each.kind, each.name) == named_gpio]
    return [PlaceSwitch(client, place, each.name) for each in found]


def with_ports(file: BenchFile, place: str, resources: Sequence[Resource]) -> BenchFile:
    """The bench file as it would be written for this place."""
    tables = {"name": place, "board": _link(_board_port(place, resources))}
    for each in resources:
        if each.kind == _SERIAL and each.name in _FURTHER_PORTS and not getattr(file, each.name):
            tables[each.name] = _FURTHER_PORTS[each.name](each)
    return file.model_copy(update=tables)


def _board_port(place: str, resources: Sequence[Resource]) -> Resource:
    ports = [each for each in resources if each.kind == _SERIAL and each.name not in _FURTHER_PORTS]
    ports = [each for each in ports if each.name == "board"] or ports
    if not ports:
        raise BenchError(f"the labgrid place {place} has no {_SERIAL} for the board; is its exporter running?")
    if len(ports) > 1:
        raise BenchError(f"the labgrid place {place} has several serial ports; name the one with MAVLink `board`")
    if ports[0].params.get("extra", {}).get("proxy_required"):
        raise BenchError(f"the exporter of the labgrid place {place} is isolated, and px4hil opens no SSH tunnels")
    return ports[0]


def _is_raw(port: Resource) -> bool:
    return port.params.get("protocol") == "raw"


def _baud(port: Resource) -> int:
    return int(port.params.get("speed", 115200))


def _end_point(port: Resource) -> str:
    host = port.params["host"]
    return f"{f'[{host}]' if ':' in host else host}:{port.params.get('port')}"


def _url(port: Resource) -> str:
    # ser2net does not confirm modem lines that a port lacks.
    return f"socket://{_end_point(port)}" if _is_raw(port) else f"rfc2217://{_end_point(port)}?ign_set_control"


def _address(port: Resource) -> str:
    """pyserial reads a raw socket a byte at a time, which is too slow for a log."""
    return f"tcp:{_end_point(port)}" if _is_raw(port) else _url(port)


def _link(port: Resource) -> BoardSettings:
    if _is_raw(port):
        return BoardSettings.model_construct(address=_address(port))
    return BoardSettings(port=_address(port), baud=_baud(port))


def _console(port: Resource) -> SerialSettings:
    return SerialSettings(port=_url(port), baud=_baud(port))


# Each is a resource's name, and the table of the bench file that it stands in for.
_FURTHER_PORTS = {"console": _console, "second_link": _link}
