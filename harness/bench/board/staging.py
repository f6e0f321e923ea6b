"""Booting a board into a mode, with its outputs off and, in simulation, its owner's settings set aside."""

import re
from collections.abc import Mapping
from contextlib import suppress

from px4hil.bench.board.airframes import airframes_for, hitl_of
from px4hil.bench.board.controller import Controller
from px4hil.bench.board.outputs import Outputs, keeps_outputs_still
from px4hil.bench.board.snapshot import Snapshots, same
from px4hil.bench.core.bench import Bench
from px4hil.bench.core.modes import Mode, mode_parameters
from px4hil.bench.state.journal import Original
from px4hil.errors import UnavailableError
from px4hil.link.ftp import FtpError
from px4hil.link.parameters import Value

_IN_RAM = 1
# Each of these is set where the build has it.
_EVERY_MODE: Mapping[str, Value] = {
    # A crash log on the card, old or new, would forbid arming and be sent out again at each boot.
    "COM_ARM_HFLT_CHK": 0,
    "SYS_HF_MAV": 0,
    # The logger that the start-up script starts writes nothing to the card unless the board is armed.
    "SDLOG_MODE": 0,
}
_SIMULATED: Mapping[str, Value] = {
    # No real sensor or actuator on CAN, and no real receiver: the start-up script stops only the first.
    "GPS_2_CONFIG": 0,
    "UAVCAN_ENABLE": 0,
    "CYPHAL_ENABLE": 0,
    # There is one simulated IMU, and an estimator that is told of several waits for them.
    "SENS_IMU_MODE": 1,
    "SENS_BOARD_ROT": 0,
    "GF_ACTION": 0,
    # From here on, as PX4's simulator sets them.
    "IMU_INTEG_RATE": 250,
    "COM_CPU_MAX": -1,
    "COM_RAM_MAX": -1,
}
_CARRIED: Mapping[str, Value] = {**_SIMULATED, "SENS_GPS0_DELAY": 10, "EKF2_GPS_DELAY": 10}
_FLYING: Mapping[str, Value] = {
    **_SIMULATED,
    "SENS_GPS0_DELAY": 0,
    "EKF2_GPS_DELAY": 0,
    "EKF2_REQ_GPS_H": 0.5,
    # The owner's mission, geofence and rally points are then neither seen nor touched.
    "SYS_DM_BACKEND": _IN_RAM,
}
_RELIED_ON = {Mode.CARRIED: _CARRIED, **{mode: _FLYING for mode in Mode if mode.flies}}
# What a simulation leaves as the owner has it: links and ports, the electrical side of outputs, the buzzer, the
# board's history, and calibrations, which hold only for the sensors that they name.
_KEPT = re.compile(
    r"MAV_(?!TYPE).*|SER_.*|SYS_USB_AUTO|USB_MAV_MODE|(?!SENS_|GPS_|SEP_|UWB_|SF45_).*_(CFG|CONFIG)"
    r"|SYS_(AUTOSTART|HITL|PARAM_VER)|DSHOT_.*|CBRK_BUZZER|LND_FLIGHT.*|COM_FLIGHT.*|CAL_.*|TC_.*"
    r"|(?!HIL_ACT_|CA_|SENS_).*_((DIS|MIN|MAX|CENT|FAIL|TIM)\d+|REV)"
)
_CALIBRATED = re.compile(r"(CAL_[A-Z]+\d_)ID")
_BUS_MASK, _SIMULATED_BUS = 0b111, 4
_FENCE_FILE = "geofence.txt"


class Staging:
    """The journal has every parameter, so nothing that is done here needs undoing in any other way."""

    def __init__(self, bench: Bench, controller: Controller, outputs: Outputs) -> None:
        self._bench, self._controller, self._outputs = bench, controller, outputs
        self._snapshots = Snapshots(bench.link, bench.params, bench.shell)
        self._is_set_aside = False

    def boot_into(self, mode: Mode, original: Original) -> None:
        """Raises UnavailableError if the build will not."""
        params, hitl, airframes = self._bench.params, hitl_of(mode), airframes_for(mode, original.parameters)
        if not airframes:
            raise UnavailableError(f"px4hil knows of no airframe for {mode} mode on a board")
        self._outputs.clear(now := params.all())
        if mode is not Mode.PHYSICAL:
            self._set_aside(mode, now)
        for airframe in airframes:
            self._settle(mode, original, params.all())
            self._choose(hitl, airframe, original)
            self._controller.reboot()
            # The airframe has brought its own defaults, for the outputs too.
            self._outputs.clear(now := params.all())
            # PX4 sets SYS_AUTOSTART to 0 if it has no such airframe.
            if now["SYS_AUTOSTART"] == airframe:
                break
        comes_back = mode is Mode.PHYSICAL and self._is_set_aside
        if comes_back:
            settled = self._wanted(mode, original).keys() | {"SYS_AUTOSTART", "SYS_HITL", "SYS_PARAM_VER"}
            self._snapshots.put_back(original.parameters, True, lambda n: n in settled or keeps_outputs_still(n))
            self._is_set_aside = False
        if self._settle(mode, original, now) or comes_back:
            self._controller.reboot()
            self._outputs.clear(now := params.all())
        if (now["SYS_HITL"], now["SYS_AUTOSTART"], self._controller.in_hil) != (hitl, airframe, bool(hitl)):
            raise UnavailableError(
                f"this build does not boot into {mode} mode with SYS_HITL = {hitl} and SYS_AUTOSTART = {airframes[0]}"
            )

    def _set_aside(self, mode: Mode, now: Mapping[str, Value]) -> None:
        """Back to the build's defaults. That also takes away what an earlier mode's airframe or sensors have set."""
        self._is_set_aside = True
        slots = ((_CALIBRATED.fullmatch(name), value) for name, value in now.items())
        fed = tuple(slot[1] for slot, value in slots if slot and int(value) & _BUS_MASK == _SIMULATED_BUS)
        changed = self._snapshots.changed() - _RELIED_ON[mode].keys()
        kept = {name for name in changed if _KEPT.fullmatch(name) or keeps_outputs_still(name)}
        self._snapshots.reset(name for name in changed if name not in kept or name.startswith(fed))
        bench, folder = self._bench, f"{self._bench.card}/etc"
        if mode.flies and bench.ftp.has_folder(folder) and _FENCE_FILE in bench.ftp.entries(folder):
            bench.changes.write_file(bench.card, f"etc/{_FENCE_FILE}", b"")

    def _wanted(self, mode: Mode, original: Original) -> dict[str, Value]:
        wanted = {**_EVERY_MODE, **_RELIED_ON.get(mode, {}), **mode_parameters(mode)}
        # A mission does not come back from a download quite as it was, so one that is on the card is left there.
        if mode is Mode.PHYSICAL and original.mission != []:
            wanted["SYS_DM_BACKEND"] = _IN_RAM
        return wanted

    def _settle(self, mode: Mode, original: Original, now: Mapping[str, Value]) -> bool:
        """Says whether anything had to be set. Many of these are read only at boot."""
        wanted = self._wanted(mode, original)
        wrong = {name: value for name, value in wanted.items() if name in now and not same(now[name], value)}
        for name, value in wrong.items():
            self._bench.params.set(name, value)
        return bool(wrong)

    def _choose(self, hitl: int, airframe: Value, original: Original) -> None:
        """The owner's airframe may give the outputs functions, so it is never stored together with a simulation."""
        order = [("SYS_AUTOSTART", airframe), ("SYS_HITL", hitl)]
        for name, value in order if hitl else reversed(order):
            self._bench.params.set(name, value)
        # PX4 resets nearly every parameter, the link's included, if this is not the version that the airframe names.
        if (version := original.parameters.get("SYS_PARAM_VER", 1)) != 1:
            is_own = airframe == original.parameters["SYS_AUTOSTART"]
            self._bench.params.set("SYS_PARAM_VER", version if is_own else self._stock_version(version))

    def _stock_version(self, otherwise: Value) -> Value:
        with suppress(FtpError):
            if found := re.search(rb"^\s*set PARAM_DEFAULTS_VER (\d+)", self._bench.ftp.read("/etc/init.d/rcS"), re.M):
                return int(found[1])
        return otherwise
