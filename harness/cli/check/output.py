"""What `px4hil check` prints. Each form takes the logs one by one, and keeps none of them."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from itertools import groupby
from textwrap import fill
from typing import Any, TextIO

from px4hil.contracts.describe import headline
from px4hil.contracts.reach import TOPICS_FILE
from px4hil.errors import Exit
from px4hil.report.logs import words
from px4hil.report.logs.fleet import VERDICTS, CheckedLog, Fleet, Group, Kind
from px4hil.report.text import counted, one_line, printable

# The same note in each log of a fleet says nothing new; --json has them all.
_NOTES_SHOWN = 10
# Of more logs than this, only those that did not pass get a line.
_LOGS_LISTED = 50
# Of a rule that is broken in several logs of each of several versions.
_EXAMPLES_SHOWN = 3

_LABELS: dict[Kind, str] = {"note": "note", "waived": "waived", "violated": "VIOLATED"}


class Text:
    def __init__(self) -> None:
        self._lines: list[tuple[Exit, str]] = []
        self._count = 0

    def add(self, log: CheckedLog) -> None:
        self._count += 1
        if log.status != Exit.PASSED or self._count <= _LOGS_LISTED:
            self._lines.append((log.status, f"{one_line(log.name)}  ({words.log_summary(log)})"))

    def write(self, fleet: Fleet, file: TextIO) -> None:
        listed = (each for each in self._lines if each[0] != Exit.PASSED or self._count <= _LOGS_LISTED)
        logs = "\n".join(f"{VERDICTS[status]:<10}  {line}" for status, line in listed)
        idle = ", ".join(words.idle_rules(fleet))
        # Violations come after the notes, where a terminal leaves them in view, and after a long list of logs too.
        is_long = self._count > _LOGS_LISTED
        paragraphs = [
            logs if is_long else "",
            *_by_rule(fleet, "note"),
            _lacks(fleet),
            idle and fill(f"Not exercised: {idle}", 120, subsequent_indent="  ", break_on_hyphens=False),
            *_by_rule(fleet, "waived"),
            *_by_rule(fleet, "violated"),
            "\n".join(map(one_line, fleet.remarks)),
            ("" if is_long else f"{logs}\n") + words.verdict_line(fleet),
        ]
        encoding = file.encoding or "utf-8"
        text = printable("\n\n".join(filter(None, paragraphs)))
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=file)


def _by_rule(fleet: Fleet, kind: Kind) -> Iterator[str]:
    for rule, of_rule in groupby(fleet.groups(kind), lambda group: group.rule):
        groups = list(of_rule)
        lines = [f"{_LABELS[kind]}  {rule}  {groups[0].worst.statement}"]
        for group in groups:
            lines += _notes(group) if kind == "note" else _examples(fleet, group, few=len(groups) > 1)
        findings = (finding for group in groups for example in group.examples for finding in example.findings)
        sources = dict.fromkeys(finding.spec.rsplit(", ", 1)[0] for finding in findings if finding.spec)
        yield "\n".join([*lines, *(f"  spec  {source}" for source in sources)])


def _notes(group: Group) -> Iterator[str]:
    shown = [(example.name, finding) for example in group.examples for finding in example.findings][:_NOTES_SHOWN]
    for name, of_log in groupby(shown, lambda each: each[0]):
        yield f"  {one_line(name)}"
        yield from (f"    {one_line(headline(finding))}" for _, finding in of_log)
    if group.findings > len(shown):
        yield f"  and {group.findings - len(shown)} more; --json lists them"


def _examples(fleet: Fleet, group: Group, few: bool) -> Iterator[str]:
    indent = "  " if fleet.tally.total() == 1 else "    "
    if fleet.tally.total() > 1:
        yield f"  firmware {one_line(group.firmware)}: {words.share(fleet, group)}"
    shown = group.examples[: _EXAMPLES_SHOWN if few or group.logs > len(group.examples) else None]
    for example in shown:
        yield f"{indent}{one_line(example.name)}"
        yield from (f"{indent}  {one_line(headline(finding))}" for finding in example.findings)
    if group.logs > len(shown):
        yield f"{indent}and {counted(group.logs - len(shown), 'more log')}; --json lists them"
    yield from (f"{indent}waived {one_line(terms)}" for terms in sorted(group.waivers))


def _lacks(fleet: Fleet) -> str:
    several = fleet.tally.total() > 1
    rows = [
        (topic, f"{problem} in {logs}" if several else problem, remedy)
        for topic, problem, logs, remedy in words.lack_rows(fleet)
    ]
    widths = [max(len(row[column]) for row in rows) for column in (0, 1)] if rows else []
    lines = [f"  {topic:<{widths[0]}}  {problem:<{widths[1]}}  {remedy}" for topic, problem, remedy in rows]
    return "\n".join([f"Not logged in full (to list a topic, add that line to {TOPICS_FILE}):", *lines]) if rows else ""


class Json:
    """The lists grow with the fleet, so they wait in temporary files, which have no name and go with the process."""

    def __init__(self) -> None:
        from tempfile import SpooledTemporaryFile

        keys = ("violations", "waived", "notes", "logs")
        self._lists = {key: SpooledTemporaryFile(2**18, "w+", encoding="ascii") for key in keys}  # noqa: SIM115

    def add(self, log: CheckedLog) -> None:
        for key, findings in (("violations", log.judgement.violations), ("notes", log.judgement.notes)):
            for finding in findings:
                self._append(key, {"file": log.name, **asdict(finding)})
        for finding, _, terms in log.waived:
            self._append("waived", {"file": log.name, **asdict(finding), "waiver": terms})
        entry = {
            "file": log.name,
            "verdict": VERDICTS[log.status],
            "error": log.error,
            "firmware": log.firmware.version,
            "git_hash": log.firmware.git_hash,
            "gaps": log.gaps,
            "lacks": [lack._asdict() for lack in log.lacks],
            "rules": [vars(result) for result in log.judgement.results],
        }
        self._append("logs", entry)

    def _append(self, key: str, item: dict[str, Any]) -> None:
        spool = self._lists[key]
        spool.write((", " if spool.tell() else "") + json.dumps(item, allow_nan=False))

    def write(self, fleet: Fleet, file: TextIO) -> None:
        summary = {
            "verdict": VERDICTS[fleet.status],
            "tally": {word: fleet.tally[status] for status, word in VERDICTS.items()},
            "firmware": dict(fleet.versions),
            "groups": [_group(fleet, group) for group in fleet.groups("violated", "waived")],
            "lacks": [{**lack._asdict(), "logs": logs} for lack, logs in sorted(fleet.lacks.items())],
            "remarks": fleet.remarks,
        }
        file.write(json.dumps(summary, allow_nan=False).removesuffix("}"))
        for key, spool in self._lists.items():
            file.write(f', "{key}": [')
            spool.seek(0)
            while text := spool.read(2**16):
                file.write(text)
            file.write("]")
        file.write("}\n")

    def close(self) -> None:
        for spool in self._lists.values():
            spool.close()


def _group(fleet: Fleet, group: Group) -> dict[str, Any]:
    return {
        "rule": group.rule,
        "firmware": group.firmware,
        "waived": group.kind == "waived",
        "logs": group.logs,
        "of_logs": fleet.versions[group.firmware],
        "samples": group.samples,
        "fields": sorted(group.fields),
        "git_hashes": sorted(group.git_hashes),
        "worst": {"file": group.examples[0].name, **asdict(group.worst)},
    }
