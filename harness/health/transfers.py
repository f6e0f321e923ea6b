"""Parameters and missions in bulk. Unlike a ground station, this never hides what the firmware left out."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from px4hil.errors import FirmwareError, UnavailableError
from px4hil.health.asking import TRIES, firmware_answers
from px4hil.link.commands import RefusedError
from px4hil.link.dialect import mav
from px4hil.link.link import NoAnswerError
from px4hil.link.missions import MissionItem, put_mission_back, read_mission, upload_mission
from px4hil.link.parameters import Parameter, Value, parse_parameter
from px4hil.run.case import Case

# PX4 sends a parameter in every cycle of its link. After this long the list has stalled.
_STALL_S = 2


class Transfers:
    def __init__(self, case: Case) -> None:
        self._case, self._bench, self._link = case, case.bench, case.bench.link

    def download_parameters(self) -> tuple[dict[str, Value], int, float]:
        """The values that one request brings, how many the firmware says it has, and the seconds that it took."""
        started_us = self._case.timeline.stimulus("request for all parameters")
        for _ in range(TRIES):
            losses = self._link.losses
            with firmware_answers(self._bench):
                found = self._listed()
            # A list with gaps is asked for again only if the link may have lost what is missing.
            if (found and len(found) == found[-1].total) or self._link.losses == losses:
                break
        if not found:
            raise FirmwareError("the request for all parameters brought none")
        return {one.name: one.value for one in found}, found[-1].total, (self._link.now_us - started_us) / 1e6

    def begin_download(self) -> None:
        """Ask for all parameters, and do not wait for them."""
        self._case.timeline.stimulus("parameter writes during a download")
        self._link.send(mav.MAVLink_param_request_list_message(*self._link.target))

    def write_parameters(self, values: Mapping[str, Value]) -> None:
        """As `vehicle.set_parameters`, but here it is the firmware's failure if it does not take one."""
        with firmware_answers(self._bench):
            for name, value in values.items():
                self._bench.changes.set_parameter(name, value)

    @contextmanager
    def missions(self) -> Iterator[None]:
        """Afterwards the mission is as before, because one far from the board makes later boots print warnings."""
        with firmware_answers(self._bench):
            original = read_mission(self._link)
            yield
        put_mission_back(self._link, original)

    def store_mission(self, items: Sequence[MissionItem]) -> list[dict[str, Value]]:
        """Upload it, and give the fields of each MISSION_ITEM_INT that reads back."""
        self._case.timeline.stimulus(f"mission of {len(items)} items")
        try:
            upload_mission(self._link, items)
        except RefusedError as refusal:
            if "NO_SPACE" in str(refusal):
                raise UnavailableError(f"this build has no room for {len(items)} items; lower mission_items") from None
            raise
        return read_mission(self._link)

    def _listed(self) -> list[Parameter]:
        link, found = self._link, dict[int, Parameter]()
        with link.inbox(mav.MAVLINK_MSG_ID_PARAM_VALUE) as inbox, suppress(NoAnswerError):
            link.send(mav.MAVLink_param_request_list_message(*link.target))
            while not found or len(found) < next(reversed(found.values())).total:
                link.wait(lambda: len(inbox), "the next parameter", _STALL_S)
                parameter = parse_parameter(inbox.popleft())
                if parameter.position < parameter.total:
                    found[parameter.position] = parameter
        return list(found.values())
