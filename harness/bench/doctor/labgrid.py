"""`px4hil doctor` on a bench file that names a labgrid place. It acquires nothing, so it cannot see the board."""

from px4hil.bench.config.labgrid import LabgridSettings
from px4hil.bench.doctor.notes import Note, fault, ok
from px4hil.bench.labgrid.claim import new_owner
from px4hil.bench.labgrid.client import HOW_TO_INSTALL, Client, find_client
from px4hil.bench.labgrid.place import holders, matching_places
from px4hil.errors import BenchError


def examine_places(settings: LabgridSettings) -> Note:
    if not find_client():
        return fault("labgrid", "labgrid-client was not found", HOW_TO_INSTALL)
    try:
        places = matching_places(Client(settings.address, new_owner()), settings)
    except BenchError as error:
        return fault("labgrid", str(error), "check [labgrid] in the bench file against `labgrid-client -v places`")
    return ok("labgrid", f"{settings.address} has {settings}; {holders(places)}. No board was examined")
