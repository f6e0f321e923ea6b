"""What a run was asked to do."""

import shlex
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

from px4hil.bench.config.file import load_bench_file
from px4hil.bench.sitl.folder import check_build
from px4hil.errors import InputError
from px4hil.gate.plan import Plan, counts_of, load_plan
from px4hil.gate.store import load_run
from px4hil.link.firmware_file import read_firmware
from px4hil.releases.data import sources
from px4hil.spec import load_specs


@dataclass(frozen=True)
class Settings:
    """Each field is an option of `px4hil run`, and with `px4hil-` before it, of the plugin."""

    plan: str = ""
    bench: list[Path] = field(default_factory=list)
    sitl: Path | None = None
    fault: list[str] = field(default_factory=list)
    layout: str = ""
    firmware: Path | None = None
    baseline: Path | None = None
    msg: Path | None = None
    seed: int = 0
    repeat: int = 1
    only: list[str] = field(default_factory=list)
    count: list[str] = field(default_factory=list)

    @property
    def plan_name(self) -> str:
        return plan.name if (plan := self.load_plan()) else ""

    def load_plan(self) -> Plan | None:
        return load_plan(self.plan) if self.plan else None

    def check(self) -> None:
        """Refuse what is wrong before anything is started or written."""
        if self.bench and self.sitl:
            raise InputError("give --bench or --sitl, not both")
        if (self.fault or self.layout) and (self.bench or self.sitl):
            raise InputError("--fault and --layout are for the virtual bench; they cannot change real firmware")
        if self.layout.lower() not in ("", "v0", "v1"):
            raise InputError(f"--layout is v0 or v1, not {self.layout!r}")
        if self.firmware and self.sitl:
            raise InputError("--firmware flashes a board; a SITL build is its own firmware")
        if self.repeat < 1:
            raise InputError(f"--repeat must be at least 1, not {self.repeat}")
        if plan := self.load_plan():
            for path in plan.test_paths:
                if not path.exists():
                    raise InputError(f"{plan.path}: tests: {path} does not exist")
        sources()
        if self.count:
            counts_of(plan, self.count)
        if self.fault:
            from px4hil.virtual.catalog import find_faults  # It loads the whole virtual controller.

            find_faults(self.fault)
        for path in self.bench:
            load_bench_file(path)
        readers = (
            (self.sitl, check_build),
            (self.firmware, read_firmware),
            (self.baseline, load_run),
            (self.msg, load_specs),
        )
        for given, read in readers:
            if given:
                read(given)

    def check_pool(self, workers: int) -> None:
        """Each of pytest-xdist's workers needs a board of its own."""
        if len(self.bench) > 1 and not workers:
            raise InputError("several bench files are a pool for several workers; add `-- -n N`, or give one")
        if self.bench and workers > len(self.bench) and not self._tagged_benches():
            raise InputError(f"{workers} workers need {workers} boards, but --bench names {len(self.bench)}")

    def for_worker(self, index: int) -> "Settings":
        """The bench files go to the workers in order. Those that name labgrid tags also serve all further ones."""
        if index < len(self.bench) or not self.bench:
            return replace(self, bench=self.bench[index : index + 1])
        tagged = self._tagged_benches()
        return replace(self, bench=[tagged[(index - len(self.bench)) % len(tagged)]])

    def _tagged_benches(self) -> list[Path]:
        return [path for path in self.bench if (labgrid := load_bench_file(path).labgrid) and labgrid.tags]

    def options(self, prefix: str = "--") -> list[str]:
        """Those that differ from their defaults."""
        options = []
        for name in (each.name for each in fields(self)):
            if (value := getattr(self, name)) != getattr(Settings(), name):
                options += [f"{prefix}{name}={each}" for each in (value if isinstance(value, list) else [value])]
        return options

    def rerun(self, test: str) -> str:
        """The command that runs one test again."""
        alone = replace(self, only=[test], repeat=1)
        return shlex.join(["px4hil", "run", *alone.options()] if self.plan else ["pytest", *alone.options("--px4hil-")])
