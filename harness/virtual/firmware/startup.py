"""What a board does around its flight stack: the console, the storage card, resets and crash dumps."""

from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime

from px4hil.link.dialect import mav
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.firmware.platform.state import is_armed
from px4hil.virtual.firmware.platform.wire import Command, whole

HARD_FAULT_DUMP = (
    "arm_hardfault: PANIC!!! Hard fault: 40000000\n"
    "up_assert: Assertion failed at file:armv7-m/arm_hardfault.c line: 174 task: wq:INS0\n"
)
_REBOOT, _TO_BOOTLOADER = 1, 3
# Far more often than PX4, so that a host that listens before it speaks is not kept waiting.
_UPTIME_EVERY_S = 0.03
_USB_BYTES_S, _RADIO_BYTES_S = 100_000, 1200


class _Console(deque[str]):
    """The lines that `dmesg` shows, each also printed on the console's UART."""

    def __init__(self, so_far: deque[str], emit: Callable[[str], None]) -> None:
        super().__init__(so_far, so_far.maxlen)
        self._emit = emit
        emit("".join(so_far))

    def append(self, text: str) -> None:
        super().append(text)
        self._emit(text)


class Startup(Module):
    def __init__(self, board: Board, emit: Callable[[str], None], after_hard_fault: bool) -> None:
        super().__init__(board)
        self.wants_bootloader = False
        board.console = _Console(board.console, emit)
        if not board.hardware.has_card:
            board.hardware.card.rmdir()
            board.console.append("ERROR [init] no microSD card found\n")
        elif after_hard_fault:
            self._save_fault_log()
        board.console.append("\nNuttShell (NSH) NuttX-11.0.0\nnsh> ")
        self.wire.on_command(mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, self._reset)
        board.shell_commands["mavlink"] = self._link_status
        if not board.hardware.streams:
            self.refuse_streaming()
        self._told_s = 0.0
        board.pollers.append(self._tell_uptime)
        self.bus.subscribe("vehicle_mode_change", lambda _: self._drive_output())
        if logs := sorted(board.hardware.card.glob("fault_*.log")):
            board.console.append(f"INFO  [hardfault_stream] Streaming hardfault log: /fs/microsd/{logs[-1].name}\n")
            if self.params["COM_ARM_HFLT_CHK"]:
                self.wire.on_command(mav.MAV_CMD_COMPONENT_ARM_DISARM, self._stay_disarmed)

    def refuse_streaming(self) -> None:
        """As PX4 does on a link of under 5,000 bytes a second."""

        def refuse(_command: Command) -> int:
            self.wire.send_text(mav.MAV_SEVERITY_CRITICAL, "Not enough bandwidth to enable log streaming\t")
            return int(mav.MAV_RESULT_DENIED)

        self.wire.on_command(mav.MAV_CMD_LOGGING_START, refuse)

    def _tell_uptime(self, wall_s: float) -> None:
        if wall_s - self._told_s > _UPTIME_EVERY_S:
            self._told_s = wall_s
            self.wire.send(mav.MAVLink_system_time_message(0, self.clock.now_us // 1000))

    def _drive_output(self) -> None:
        """As px4io does, in HIL mode too."""
        if is_armed(self.bus) and self.params["PWM_MAIN_FUNC1"]:
            self.board.hardware.harm.add("a real output moved")

    def _stay_disarmed(self, command: Command) -> int:
        if not whole(command.param1):
            return int(mav.MAV_RESULT_ACCEPTED)
        self.announce("Preflight Fail: Crash dumps present on SD", mav.MAV_SEVERITY_CRITICAL)
        return int(mav.MAV_RESULT_TEMPORARILY_REJECTED)

    def _link_status(self, words: list[str]) -> str:
        if words != ["status"]:
            return "Usage: mavlink <command> [arguments...]\n"
        rate = _USB_BYTES_S if self.board.hardware.streams else _RADIO_BYTES_S
        return f"\ninstance #0:\n\tGCS heartbeat valid\n\trates:\n\t  tx rate max: {rate} B/s\n"

    def _save_fault_log(self) -> None:
        name = f"fault_{datetime.now(UTC):%Y_%m_%d_%H_%M_%S}.log"
        (self.board.hardware.card / name).write_text(f"System fault Occurred\n Type:Hard Fault\n{HARD_FAULT_DUMP}")
        self.board.console.append("[boot] There is a hard fault logged.\n")
        self.board.console.append(f"Saving Fault Log file /fs/microsd/{name}\n")

    def _reset(self, command: Command) -> int:
        action = whole(command.param1)
        if action not in (0, _REBOOT, _TO_BOOTLOADER) or (action and is_armed(self.bus)):
            return int(mav.MAV_RESULT_DENIED)
        self.board.reboot_requested, self.wants_bootloader = action != 0, action == _TO_BOOTLOADER
        return int(mav.MAV_RESULT_ACCEPTED)
