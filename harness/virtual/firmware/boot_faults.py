"""What can go wrong in a boot, some of it only in some boots."""

from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.platform.module import Board, Module

DRIVER_FAILS = fault("driver-fails-at-boot", "The IO processor's driver fails to start, and only the console says so")
START_RACE = fault("start-race", "Every second reboot starts the estimator before its parameters, and it exits")
COLD_START = fault("cold-start-too-early", "After a loss of power the estimator starts before the IMU, and exits")


class BootFaults(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        if DRIVER_FAILS in self.faults:
            board.console.append("ERROR [px4io] init failed\n")
        if self.faults & {START_RACE, COLD_START}:
            self._follow_boots()

    def _follow_boots(self) -> None:
        hardware = self.board.hardware
        last = hardware.load("boots")
        warm = last.get("reset", False)
        reboots = last.get("reboots", 0) + warm
        hardware.store("boots", {"reboots": reboots})
        if (START_RACE in self.faults and warm and reboots % 2 == 0) or (
            COLD_START in self.faults and last and not warm
        ):
            self.board.shell_commands["ekf2"](["stop"])

        def note_reset(_wall_s: float) -> None:
            if self.board.reboot_requested:
                hardware.store("boots", {"reboots": reboots, "reset": True})

        self.board.pollers.append(note_reset)
