"""The modes that a vehicle can be in, and the parameters that make each the same on every bench."""

from collections.abc import Mapping
from enum import StrEnum

from px4hil.link.parameters import Value


class Mode(StrEnum):
    """In the order in which a run takes them."""

    CARRIED = "carried"
    """Disarmed, with every sensor fed by px4hil."""
    FLYING = "flying"
    """A quadrotor in PX4's on-board simulator, SIH."""
    AEROPLANE = "aeroplane"
    """An aeroplane in SIH."""
    VTOL = "vtol"
    """A quadplane in SIH."""
    PHYSICAL = "physical"
    """Disarmed, on the controller's own sensors."""

    @property
    def flies(self) -> bool:
        return self in (Mode.FLYING, Mode.AEROPLANE, Mode.VTOL)


DRIFT_CHECKS = 0b110_0000
"""The bits of EKF2_GPS_CHECK that are cleared for flying. Older builds take the way from 0°, 0° to SIH's first fix for
drift, and wait half a minute after each boot."""

_EVERY_MODE: Mapping[str, Value] = {
    # Newer loggers add our topics to those of the profile, which together would not fit through the link.
    "SDLOG_PROFILE": 0,
}
_CARRIED: Mapping[str, Value] = {
    "SENS_IMU_MODE": 1,
    "EKF2_REQ_GPS_H": 1,
    # The declination of the fed field. Left alone, the estimator would learn it in one test and keep it for the next.
    "EKF2_MAG_DECL": 3.3,
    "EKF2_DECL_TYPE": 1,
}
_FLYING: Mapping[str, Value] = {
    # The sticks are ours, and a pause of the host is no reason for a failsafe.
    "COM_RC_IN_MODE": 1,
    "COM_RC_LOSS_T": 30,
    "NAV_DLL_ACT": 0,
}
_AEROPLANE: Mapping[str, Value] = {
    **_FLYING,
    # As in a board's airframe. The simulator's leaves these at defaults that suit a larger aeroplane.
    "FW_AIRSPD_MIN": 7,
    "FW_AIRSPD_TRIM": 10,
    "FW_AIRSPD_MAX": 12,
}


def mode_parameters(mode: Mode) -> Mapping[str, Value]:
    own = {Mode.CARRIED: _CARRIED, Mode.FLYING: _FLYING, Mode.AEROPLANE: _AEROPLANE, Mode.VTOL: _AEROPLANE}
    return {**_EVERY_MODE, **own.get(mode, {})}
