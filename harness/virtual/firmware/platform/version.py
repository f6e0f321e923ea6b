"""Who the board says it is: the shell's `ver`."""

import hashlib
import re
from typing import NamedTuple

from px4hil.virtual.board.hardware import Hardware
from px4hil.virtual.firmware.platform.module import Board, Module

HW_ARCH = "PX4HIL_VIRTUAL"
_RELEASES = {"v0": (1, 15, 0), "v1": (1, 18, 0)}


class Build(NamedTuple):
    git_hash: str
    release: tuple[int, int, int]

    @classmethod
    def of(cls, hardware: Hardware) -> "Build":
        """The hash is what a flashed image names after `git-hash:`, and otherwise that of no PX4 commit."""
        image = hardware.flash.read_bytes() if hardware.flash.exists() else f"{HW_ARCH} {hardware.layout}".encode()
        named = re.search(rb"git-hash:([0-9a-f]{40})", image)
        return cls(named[1].decode() if named else hashlib.sha256(image).hexdigest()[:40], _RELEASES[hardware.layout])

    @property
    def number(self) -> int:
        """Major, minor, patch and release type (0: development), a byte each."""
        return int.from_bytes(bytes([*self.release, 0]), "big")


class Version(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._build = Build.of(board.hardware)
        board.shell_commands["ver"] = self._shell
        board.console.append(self._shell(["all"]))

    def _shell(self, _words: list[str]) -> str:
        lines = [
            f"HW arch: {HW_ARCH}",
            f"PX4 git-hash: {self._build.git_hash}",
            f"PX4 version: {'.'.join(map(str, self._build.release))} 0 ({self._build.number})",
            "OS: NuttX",
            f"Build variant: {self.board.hardware.layout}",
            f"PX4GUID: {self.board.hardware.guid.hex()}",
        ]
        if self.faults:
            lines.append("Faults: " + " ".join(sorted(fault.name for fault in self.faults)))
        return "\n".join(lines) + "\n"
