"""`px4hil doctor` on a bench file. It opens only the ports that the file names, and sets nothing."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from px4hil.bench.board.cable import LocalCable
from px4hil.bench.board.equipment import Equipment
from px4hil.bench.config.file import BenchFile, SerialSettings
from px4hil.bench.doctor.controller import examine_controller
from px4hil.bench.doctor.forecast import Outlook
from px4hil.bench.doctor.labgrid import examine_places
from px4hil.bench.doctor.notes import Note, fault, ok, warning
from px4hil.bench.doctor.ports import modem_manager, obstacle
from px4hil.bench.state.lock import BusyError, Locks
from px4hil.errors import BenchError, UnavailableError
from px4hil.link.link import Link
from px4hil.link.ports import open_port
from px4hil.rig.emulators.opening import open_emulator
from px4hil.rig.emulators.settings import EmulatorSettings
from px4hil.rig.instruments.rack import Rack
from px4hil.rig.instruments.supply import OFF_BELOW_V

_SILENT_INSTRUMENT = "switch it on, and check its cable, `resource`, `baud` and the terminations in the bench file"
_WILL_NOT_OPEN = "check its name in the bench file, and close any program that uses it"


def examine_bench(file: BenchFile, state: Path, outlook: Outlook | None = None) -> Iterator[Note]:
    if file.labgrid:
        yield examine_places(file.labgrid)
        return
    equipment = Equipment(file, ())
    with ExitStack() as held:
        locks = Locks(state)
        held.callback(locks.release)
        held.callback(equipment.rack.close)
        try:
            for name in (*LocalCable(file.board).names(), *equipment.names()):
                locks.take(name)
        except BusyError as error:
            yield fault("bench", str(error), "nothing was examined, since that would disturb the run")
            return
        yield from _instruments(equipment.rack)
        yield from _board(file, state, outlook)
        if file.console:
            yield from _console(file.console)
        for name, settings in file.emulators:
            if settings:
                yield from _emulator(name, settings)
    if not file.safety.propellers_off:
        mend = "take the propellers off, and then say propellers_off = true under [safety]"
        yield warning("safety", "flying tests will not be run, because they arm the board", mend)


def _instruments(rack: Rack) -> Iterator[Note]:
    for name, instrument in rack.present.items():
        try:
            yield ok(name, instrument.identify())
            if instrument is rack.supply and rack.supply.voltage_v() < OFF_BELOW_V:
                yield _unpowered(name, "its output is off")
            if instrument is rack.relay and not rack.relay.is_on():
                yield _unpowered(name, "it is open")
        except BenchError as error:
            yield fault(name, str(error), _SILENT_INSTRUMENT)


def _unpowered(part: str, found: str) -> Note:
    return warning(part, f"{found}, so the board has no power from it", "a run switches it on; for now do so by hand")


def _address(part: str, settings: SerialSettings) -> str | Note:
    try:
        address = LocalCable(settings).addresses()[0]
    except BenchError as error:
        return fault(part, str(error), "check the cable and the power; `px4hil doctor` lists the ports")
    return obstacle(part, address) or address


def _board(file: BenchFile, state: Path, outlook: Outlook | None) -> Iterator[Note]:
    if isinstance(address := _address("board", file.board), Note):
        yield address
        return
    yield from modem_manager("board", address)
    link = Link()
    try:
        yield from examine_controller(link, open_port(address, file.board.baud), file, state, outlook)
    except BenchError as error:
        yield fault("board", str(error), _WILL_NOT_OPEN)
    finally:
        link.detach()


def _console(settings: SerialSettings) -> Iterator[Note]:
    if isinstance(address := _address("console", settings), Note):
        yield address
        return
    yield from modem_manager("console", address)
    try:
        with closing(open_port(address, settings.baud)):
            yield ok("console", f"{address} opens")
    except BenchError as error:
        yield fault("console", str(error), _WILL_NOT_OPEN)


def _emulator(name: str, settings: EmulatorSettings) -> Iterator[Note]:
    if note := obstacle(name, settings.port):
        yield note
        return
    yield from modem_manager(name, settings.port)
    try:
        with closing(open_emulator(name, settings)):
            yield ok(name, f"{settings.port} opens")
    except UnavailableError as error:
        found, _, mend = str(error).partition(": ")
        yield warning(name, found, mend)
    except BenchError as error:
        yield fault(name, str(error), _WILL_NOT_OPEN)
