"""The rules on a tampered log. Only those that look at what was altered are run."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from px4hil.contracts.jobs import Job, run_jobs
from px4hil.contracts.judge import _jobs
from px4hil.contracts.samples import Check
from px4hil.tamper.changes import Tampered
from px4hil.trace.trace import Log


class Rules:
    """Those of one log. `declared` are the rules, each with a topic, that the test's bad input is expected to break."""

    def __init__(self, log: Log, declared: Collection[tuple[str, str]]) -> None:
        self._jobs: list[tuple[tuple[str, int], Job]] = []
        for key, trace in log.traces.items():
            jobs = [job for job in _jobs(trace, None) if (job.rule.id, trace.topic) not in declared]
            run_jobs(jobs, trace, log)
            self._jobs += [(key, job) for job in jobs]
        self.flaws = [flaw for _, job in self._jobs for flaw in (*_violations(job), job.error) if flaw]
        """What they find in the log as it is."""

    def readers(self, tampered: Tampered) -> list[tuple[tuple[str, int], Job]]:
        """A rule that did not read a column before will not come to read it because it has changed."""
        own = [(key, job) for key, job in self._jobs if any((key, name) in tampered.altered for name in job.read)]
        topics = {topic for (topic, _), _ in tampered.altered}
        return own + [(key, job) for key, job in self._jobs if topics.intersection(job.rule.uses)]

    def catcher(self, tampered: Tampered) -> str:
        """The first that is broken."""
        tried = set()
        for key, known in self.readers(tampered):
            if id(known) not in tried:
                tried.add(id(known))
                job = replace(known, check=Check(), read=set())
                run_jobs([job], tampered.log.traces[key], tampered.log)
                if any(_violations(job)):
                    return job.rule.id
        return ""


def _violations(job: Job) -> Iterator[str]:
    return (f"{job.rule.id}: {offence.message}" for offence in job.check.offences if not offence.excuse)
