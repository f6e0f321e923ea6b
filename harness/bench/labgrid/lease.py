"""A board that is borrowed from a labgrid coordinator, whose scheduler says whose turn it is."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from px4hil.bench.board.bench import BoardBench
from px4hil.bench.config.file import BenchFile, load_bench_file
from px4hil.bench.config.labgrid import LabgridSettings
from px4hil.bench.labgrid.claim import Claim, Claimant, abandoned_claims, new_owner
from px4hil.bench.labgrid.client import Client
from px4hil.bench.labgrid.place import PlaceCable, holders, matching_places, switches, with_ports
from px4hil.bench.state.folder import state_folder
from px4hil.errors import BenchError, FirmwareError, InputError
from px4hil.link.firmware_file import Firmware

Say = Callable[[str], None]

# How often a run that waits looks whether the run that it waits for has been killed.
_ROUND_S = 10


class Lease:
    """All that one run has at the coordinator."""

    def __init__(self, claim: Claim, claimant: Claimant) -> None:
        self.client = Client(claimant.labgrid.address, claimant.owner)
        self.place = ""
        self._claim = claim
        self._may_have_reservation = False

    def take(self, settings: LabgridSettings, say: Say) -> None:
        deadline_s = time.monotonic() + settings.wait_s
        _recover_in_passing(settings, say)
        places = matching_places(self.client, settings)
        self._may_have_reservation = True
        reservation = self.client.reserve(settings.wanted)
        if waits := reservation.state == "waiting" and settings.wait_s:
            say(f"waiting up to {settings.wait_s:g} s for {settings}; {holders(places)}")
        while reservation.state != "allocated":
            if (left_s := deadline_s - time.monotonic()) <= 0:
                now = holders(matching_places(self.client, settings))
                raise BenchError(f"{settings} did not come free within {settings.wait_s:g} s; {now}")
            if reservation.state != "waiting":  # It has expired, or its place was deleted.
                reservation = self.client.reserve(settings.wanted)
            elif (reservation := self.client.wait(reservation, min(left_s, _ROUND_S))).state == "waiting":
                _recover_in_passing(settings, say)
        self.place = reservation.place
        self.client.acquire(self.place)
        # If it were kept, it would hold the place for a minute after any release.
        self.client.cancel(reservation.token)
        self._may_have_reservation = False
        if waits:
            say(f"acquired the labgrid place {self.place}")

    def take_over(self) -> None:
        """From a run that died at any point."""
        self._may_have_reservation = True
        self.place = next((place.name for place in self.client.places() if place.holder == self.client.owner), "")

    def close(self) -> None:
        try:
            for token in self.client.own_tokens() if self._may_have_reservation else ():
                self.client.cancel(token)
            if self.place:
                self.client.release(self.place)
        except BenchError as error:
            raise BenchError(f"{error}. A place may still be locked; run `px4hil restore`") from None
        else:
            self._claim.end()
        finally:
            self._claim.let_go()


def board_bench(file: BenchFile, path: Path, firmware: Firmware | None, held: ExitStack, say: Say) -> BoardBench:
    """The bench that a file describes. Close `held` after the bench, and also if this raises: it has the lease."""
    if not file.labgrid:
        return BoardBench(file, path, firmware, say=say)
    settings = file.labgrid.model_copy(update={"coordinator": file.labgrid.address})
    claimant = Claimant(owner=new_owner(), labgrid=settings, bench_file=path.absolute())
    lease = held.enter_context(closing(Lease(Claim.begin(state_folder(), claimant), claimant)))
    lease.take(settings, say)
    return _bench_at(lease, file, path, firmware, say)


def recover(claim: Claim, say: Say) -> None:
    """Put back the board of a run that was killed, and free its place and its turn."""
    claimant = claim.read()
    lease = Lease(claim, claimant)
    try:
        lease.take_over()
    except BenchError as error:
        raise BenchError(f"{error}. A killed run may hold a place there; if it cannot, delete {claim.path}") from None
    if not lease.place:
        lease.close()
        say(f"a killed run that asked for {claimant.labgrid} has no place and no reservation now")
        return
    say(f"recovering the labgrid place {lease.place}, which a killed run left locked")
    try:
        with closing(_bench_at(lease, _bench_file_of(claimant), claimant.bench_file, None, say)) as bench:
            mended = bench.restore()
    except (BenchError, FirmwareError, InputError) as error:
        # A dead board must not keep its place locked, or nobody could look into it.
        lease.close()
        raise BenchError(f"{lease.place} is free again, but its board was not put back: {error}") from None
    lease.close()
    say("\n  ".join([f"{lease.place} is free again, and its board is as it was found.", *(mended or [])]))


def _recover_in_passing(settings: LabgridSettings, say: Say) -> None:
    """Another run's trouble is no reason to fail this one."""
    for claim in abandoned_claims(state_folder()):
        try:
            if claim.read().labgrid.address == settings.address:
                recover(claim, say)
        except (BenchError, InputError) as error:
            say(str(error))


def _bench_file_of(claimant: Claimant) -> BenchFile:
    """A CI job's files may be gone with it. The place alone is enough to reach the board."""
    with suppress(InputError):
        if (file := load_bench_file(claimant.bench_file)).labgrid:
            return file
    return BenchFile(labgrid=claimant.labgrid)


def _bench_at(lease: Lease, file: BenchFile, path: Path, firmware: Firmware | None, say: Say) -> BoardBench:
    client, place = lease.client, lease.place
    resources = client.resources(place)
    cable, power = PlaceCable(client, place, resources), switches(client, place, resources)
    return BoardBench(with_ports(file, place, resources), path, firmware, cable=cable, switches=power, say=say)
