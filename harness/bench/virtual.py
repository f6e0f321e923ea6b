"""The virtual bench: the board bench, with the stand-in controller started behind its port."""

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from px4hil.bench.board.bench import BoardBench
from px4hil.bench.config.file import BenchFile
from px4hil.bench.core.abilities import NOT_MODELLED, REAL_FIRMWARE
from px4hil.bench.core.process import DYING_S, DiedError, ending
from px4hil.errors import BenchError
from px4hil.link.firmware_file import Firmware


class VirtualBench(BoardBench):
    def __init__(self, faults: Sequence[str], layout: str, seed: int, firmware: Firmware | None = None) -> None:
        self._scratch = Path(tempfile.mkdtemp(prefix="px4hil-virtual-"))
        options = ["--dir", str(self._scratch), "--layout", layout, "--seed", str(seed)]
        options += [f"--fault={fault}" for fault in faults]
        # It exits when its input closes, which happens however we end.
        self._process = subprocess.Popen(
            [sys.executable, "-m", "px4hil.virtual", *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        if not (line := self._process.stdout and self._process.stdout.readline()):
            self._stop()
            raise BenchError(f"the virtual controller {ending(self._process.returncode)} as it started")
        started = json.loads(line)
        port = started["port"]
        board = {"address" if port.startswith("tcp:") else "port": port}
        described = {"safety": {"propellers_off": True}, **started.get("bench", {}), "name": "virtual", "board": board}
        # Every virtual controller has the same UID and is thrown away, so its locks and journal go with it.
        super().__init__(BenchFile.model_validate(described), firmware=firmware, state=self._scratch / "state")

    def lacks(self, need: str) -> str:
        # Known without a boot, unlike on a bench file that leads to a stand-in.
        return NOT_MODELLED if need == REAL_FIRMWARE else super().lacks(need)

    def diagnose(self, trouble: BaseException | None) -> BaseException | None:
        if isinstance(trouble, BenchError):
            with suppress(subprocess.TimeoutExpired):
                return DiedError(f"the virtual controller {ending(self._process.wait(DYING_S))}")
        return super().diagnose(trouble)

    def _release(self) -> None:
        self.link.detach()
        self._crashes.close()
        self._equipment.rack.close()
        self._locks.release()
        self._stop()

    def _stop(self) -> None:
        self._process.kill()
        self._process.communicate()
        shutil.rmtree(self._scratch, ignore_errors=True)
