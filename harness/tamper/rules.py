"""The rules on a tampered log. Only those that look at what was altered are run."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from px4hil.contracts.jobs import Job, run_jobs
from px4hil.contracts.judge import _jobs
from px4hil.tamper.changes import Tampered
from px4hil.trace.trace import Column, Log

Key = tuple[str, int]
Read = set[tuple[Key, str]]


class Rules:
    """Those of one log. `declared` are the rules, each with a topic, that the test's bad input is expected to break."""

    def __init__(self, log: Log, declared: Collection[tuple[str, str]]) -> None:
        self._jobs: list[tuple[Key, Job, Read]] = []
        consulted = Read()
        traces = {key: replace(one, columns=_Noting(one.columns, key, consulted)) for key, one in log.traces.items()}
        for key, trace in log.traces.items():
            for job in _jobs(trace, None):
                if (job.rule.id, trace.topic) not in declared:
                    consulted.clear()
                    # Alone, since rules that run together share what they work out, and only the first reads for it.
                    run_jobs([job], trace, replace(log, traces=traces))
                    # Rules take the timestamps without asking.
                    self._jobs.append((key, job, consulted | {(key, name) for name in (*job.read, "timestamp")}))
        self.flaws = [flaw for _, job, _ in self._jobs for flaw in (*_violations(job), job.error) if flaw]
        """What they find in the log as it is."""

    def readers(self, tampered: Tampered) -> list[tuple[Key, Job]]:
        """A rule that did not read a column before will not come to read it because it has changed."""
        return [(key, job) for key, job, read in self._jobs if not read.isdisjoint(tampered.altered)]

    def catcher(self, tampered: Tampered) -> str:
        """The first that is broken."""
        for key, known in self.readers(tampered):
            job = Job(known.rule, known.prefix, known.message, known.shipped)
            run_jobs([job], tampered.log.traces[key], tampered.log)
            if any(_violations(job)):
                return job.rule.id
        return ""


class _Noting(Mapping[str, Column]):
    """A trace's columns, as a rule on another topic consults them."""

    def __init__(self, columns: Mapping[str, Column], key: Key, read: Read) -> None:
        self._columns, self._key, self._read = columns, key, read

    def __getitem__(self, name: str) -> Column:
        self._read.add((self._key, name))
        return self._columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def _violations(job: Job) -> Iterator[str]:
    return (f"{job.rule.id}: {offence.message}" for offence in job.check.offences if not offence.excuse)
