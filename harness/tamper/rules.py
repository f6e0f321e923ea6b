"""The rules on a tampered log. Only those that look at what was altered are run."""

from collections.abc import Collection, Iterator

from px4hil.contracts.jobs import Job, run_jobs
from px4hil.contracts.judge import _jobs
from px4hil.tamper.changes import Tampered
from px4hil.trace.trace import Log


class Rules:
    """Those of one log. `declared` are the rules, each with a topic, that the test's bad input is expected to break."""

    def __init__(self, log: Log, declared: Collection[tuple[str, str]]) -> None:
        self._jobs: list[tuple[tuple[str, int], Job]] = []
        for key, trace in log.traces.items():
            for job in _jobs(trace, None):
                if (job.rule.id, trace.topic) not in declared:
                    # Alone, since rules that run together share what they work out, and only the first reads for it.
                    run_jobs([job], trace, log)
                    # Rules take the timestamps without asking.
                    job.read.add("timestamp")
                    self._jobs.append((key, job))
        self.flaws = [flaw for _, job in self._jobs for flaw in (*_violations(job), job.error) if flaw]
        """What they find in the log as it is."""

    def readers(self, tampered: Tampered) -> list[tuple[tuple[str, int], Job]]:
        """A rule that did not read a column before will not come to read it because it has changed."""
        topics = {topic for (topic, _), _ in tampered.altered}
        return [
            (key, job)
            for key, job in self._jobs
            if topics.intersection(job.rule.uses)
            or any(at == key and name in job.read for at, name in tampered.altered)
        ]

    def catcher(self, tampered: Tampered) -> str:
        """The first that is broken."""
        for key, known in self.readers(tampered):
            job = Job(known.rule, known.prefix, known.message, known.shipped)
            run_jobs([job], tampered.log.traces[key], tampered.log)
            if any(_violations(job)):
                return job.rule.id
        return ""


def _violations(job: Job) -> Iterator[str]:
    return (f"{job.rule.id}: {offence.message}" for offence in job.check.offences if not offence.excuse)
