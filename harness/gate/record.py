"""run.json: the one record of a run, from which the reports and the gate's verdict are made."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from px4hil.contracts.results import FieldCoverage, Finding, RuleResult
from px4hil.gate.extras import Extras
from px4hil.gate.names import key_of

FORMAT = 2
YES_OR_NO = "yes/no"
"""The unit of a measurement whose value is 1 or 0."""

BenchKind = Literal["board", "sitl", "virtual"]
Outcome = Literal[
    "passed",
    "failed",  # the firmware's fault
    "inconclusive",  # nothing failed, but the capture has holes
    "bench error",
    "crashed",  # the test's own code raised something other than an assertion
    "not run",  # skipped, or the bench lacks what the test needs, or the run ended first
    "deselected",
    "expected to fail",  # marked xfail, whatever it then did
]


class Identity(BaseModel):
    """The controller that a test ran on, as it describes itself."""

    kind: BenchKind
    bench: str
    """The bench's name: from its bench file, or else its kind."""
    board: str
    uid: str
    version: str
    git_hash: str
    layout: str = ""
    """Of the local position message, `V0` or `V1`."""
    faults: list[str] = []
    variant: str = ""
    built: str = ""
    digest: str = ""
    """SHA-256 of the image that this run flashed, or of a simulator's program."""
    scripts: str = ""
    """SHA-256 of a simulator's start-up scripts, which a board has in its image."""


class Step(BaseModel):
    """A stimulus or a wait, in firmware time."""

    kind: Literal["stimulus", "wait"]
    text: str
    start_us: int
    end_us: int
    ok: bool = True
    log: str = ""
    """The ULog whose clock these times belong to. A test that reboots the controller has several."""


class Measurement(BaseModel):
    name: str
    value: float | None
    """None where the firmware gave NaN or infinity, which JSON cannot hold; such a value is outside any limits."""
    unit: str = ""
    low: float | None = None
    high: float | None = None

    @property
    def margin(self) -> float | None:
        """The distance to the nearer limit, negative outside it. None without a value or without limits."""
        if self.value is None:
            return None
        below = [] if self.low is None else [self.value - self.low]
        above = [] if self.high is None else [self.high - self.value]
        return min(below + above, default=None)


class Look(BaseModel):
    """The samples that a test's own check was about, and what it wanted of them."""

    field: str
    start_us: int
    end_us: int
    low: float | None = None
    high: float | None = None


class Observed(BaseModel):
    """A finding, and the circumstances in which a test met it."""

    finding: Finding
    source: Literal["rule", "measurement", "assertion"]
    """A measurement's finding has the requirement as its rule and the measurement's name as its field. An assertion's,
    which includes a wait that ran out, has the requirement as its rule and ended the test early."""
    stimulus: str = ""
    log: str = ""
    look: Look | None = None


class FirmwareTime(BaseModel):
    boot_s: float = 0
    settle_s: float = 0
    test_s: float = 0


class CaseRecord(BaseModel):
    """One execution of one test. Paths are relative to the run folder, with forward slashes."""

    test: str
    """Module, function and parameters, the same wherever px4hil is installed."""
    requirement: str
    title: str
    message: str = ""
    """The message that the requirement is about, or another heading such as `Board health`."""
    outcome: Outcome
    detail: str = ""
    """Why it did not pass, ready to print."""
    repeat: int = 1
    mode: str = ""
    identity: Identity | None = None
    started: datetime | None = None
    wall_s: float = 0
    firmware_time: FirmwareTime = FirmwareTime()
    steps: list[Step] = []
    measurements: list[Measurement] = []
    violations: list[Observed] = []
    declared: list[Observed] = []
    """Violations that the test said its bad input would cause. They do not fail it."""
    notes: list[Observed] = []
    rules: list[RuleResult] = []
    fields: dict[str, list[str]] = {}
    """The columns that the test itself read, by topic."""
    streamed: dict[str, int] = {}
    """The topics that the logger was asked for, with the milliseconds between samples; 0 is every sample."""
    gaps: int = 0
    unproven: list[str] = []
    """What a lesser way of capturing left unproven. Any entry makes the capture inconclusive."""
    evidence: list[str] = []
    code: str = ""
    """A digest of the test's module, by which the gate sees that it has changed since."""
    rerun: str = ""
    """The command that runs this one test again."""
    traceback: str = ""
    retried: bool = False
    """A rerun plugin ran the test again, which is the next case."""
    extras: Extras | None = None

    @property
    def key(self) -> str:
        """What the same test is known by in other runs. `test` changes when its module moves."""
        return key_of(self.test)


class RunRecord(BaseModel):
    format: int = FORMAT
    id: str
    px4hil: str
    plan: str
    """The plan's name; empty for plain pytest."""
    requirements: list[str] = []
    seed: int = 0
    faults: list[str] = []
    started: datetime
    finished: datetime | None = None
    state: Literal["running", "complete", "interrupted"] = "running"
    """Written as `running` first, so that a run that was killed says so."""
    errors: list[str] = []
    """Trouble outside any test: a module that did not import, a bench that could not be restored, a full disk."""
    cases: list[CaseRecord] = []
    """Every test that was collected for the plan, whether it ran or not."""
    coverage: list[FieldCoverage] = []
    digests: dict[str, str] = {}
    """SHA-256 of each file under evidence/."""
