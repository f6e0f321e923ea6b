"""Who the board says it is: AUTOPILOT_VERSION and the shell's `ver`."""

import hashlib
from typing import NamedTuple

from harness.link.dialect import Message, mav
from harness.virtual.board import Board, Module
from harness.virtual.hardware import Hardware

HW_ARCH = "PX4HIL_VIRTUAL"
_GUID = b"\x00\x06" + b"px4hil-virtual-1"
_RELEASES = {"v0": (1, 15, 0), "v1": (1, 18, 0)}
_CAPABILITIES = (
    mav.MAV_PROTOCOL_CAPABILITY_MISSION_INT
    | mav.MAV_PROTOCOL_CAPABILITY_COMMAND_INT
    | mav.MAV_PROTOCOL_CAPABILITY_FTP
    | mav.MAV_PROTOCOL_CAPABILITY_MAVLINK2
    | 16  # Parameters travel bytewise; older dialects have another name for this bit.
)


class Build(NamedTuple):
    git_hash: str
    release: tuple[int, int, int]

    @classmethod
    def of(cls, hardware: Hardware) -> "Build":
        """The hash is that of no PX4 commit, so a rehearsal cannot be mistaken for evidence about one."""
        digest = hashlib.sha256(f"{HW_ARCH} {hardware.layout}".encode()).hexdigest()
        return cls(digest[:40], _RELEASES[hardware.layout])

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

    def message(self) -> Message:
        short_hash = bytes.fromhex(self._build.git_hash[:16])[::-1]
        number, uid = self._build.number, int.from_bytes(_GUID[-8:], "big")
        return mav.MAVLink_autopilot_version_message(
            _CAPABILITIES, number, number, 0, 0, short_hash, short_hash, bytes(8), 0, 0, uid, _GUID
        )

    def _shell(self, words: list[str]) -> str:
        if words != ["all"]:
            return "Usage: ver <command> [arguments...]\n"
        lines = [
            f"HW arch: {HW_ARCH}",
            f"PX4 git-hash: {self._build.git_hash}",
            f"PX4 version: {'.'.join(map(str, self._build.release))} 0 ({self._build.number})",
            "OS: NuttX",
            f"Build variant: {self.board.hardware.layout}",
            f"PX4GUID: {_GUID.hex()}",
        ]
        if self.faults:
            lines.append("Faults: " + " ".join(sorted(fault.name for fault in self.faults)))
        return "\n".join(lines) + "\n"
