"""The shell's `serial_test`, on a board with a jumper from TX to RX of one UART."""

from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.firmware.shell.nsh import option

UART_OVERRUN = fault("uart-overrun", "The UART's receive DMA loses a byte each time that its buffer wraps")

JUMPERED = "/dev/ttyS5"
_BITS_PER_BYTE = 10
_DMA_BYTES = 4096


class Loopback(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        board.shell_commands["serial_test"] = self._shell

    def _shell(self, words: list[str]) -> str:
        if "-p" not in words[:-1]:
            return "serial test app\nERROR: Port argument required\n"
        device = words[words.index("-p") + 1]
        sent = option(words, "-b", 115200) // _BITS_PER_BYTE * option(words, "-o", 1)
        lost = sent // _DMA_BYTES * (UART_OVERRUN in self.faults)
        received, wrong = (sent - lost, lost) if device == JUMPERED else (0, 0)
        totals = f"{device}: count for this session: rx={received}, tx={sent}, rx err={wrong}"
        return f"serial test app\nStopped transmitting.\nStopped receiving.\nExiting...\n{totals}\n"
