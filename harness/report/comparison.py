"""A comparison of runs as text, JSON and one HTML page."""

import base64
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from px4hil.compare.results import Comparison, Difference
from px4hil.report.text import counted, html_table, markup, one_line

# A terminal shows this many of a list. The page and the JSON have all.
_SHOWN = 5
_STYLE = (
    "body{font:15px/1.45 system-ui,sans-serif;max-width:1020px;margin:2em auto;padding:0 1em;color:#222}"
    "img{max-width:100%}h2{font-size:1.1em;margin-top:2em}summary{cursor:pointer}small{color:#666}"
    "li{margin:.3em 0}li a{text-decoration:none}details details{margin-left:1em}"
)


def as_text(comparison: Comparison, page: Path | None) -> str:
    """The verdict comes last, where a terminal leaves it in view."""
    parts = []
    for number, (first, *others) in enumerate(comparison.groups, 1):
        lines = [f"{number:>2}. {one_line(_headline([first, *others]))}"]
        if not first.is_layout:
            lines += [f"    in {one_line(_tests(first))}"]
            lines += [f"    with it: {one_line(_names(others, first.clearest.topic))}"] if others else []
        parts.append("\n".join(lines))
    if comparison.left_out:
        by_reason = defaultdict(list)
        for test, why in comparison.left_out.items():
            by_reason[why].append(_short(test))
        lines = [f"  {one_line(_some(tests, 2))}: {one_line(why)}" for why, tests in by_reason.items()]
        more = [f"  and {len(lines) - _SHOWN} more"] if len(lines) > _SHOWN else []
        parts.append("\n".join(["Left out", *lines[:_SHOWN], *more]))
    last = [*map(one_line, comparison.doubts), *([f"Report: {page}"] if page else [])]
    return "\n\n".join([*parts, "\n".join([*last, f"{comparison.word.upper()}: {one_line(_scope(comparison))}"])])


def as_json(comparison: Comparison, page: Path | None) -> str:
    differences = [
        {
            "test": one.clearest.test,
            "topic": one.clearest.topic,
            "instance": one.clearest.instance,
            "field": one.clearest.field,
            "kind": one.clearest.kind,
            "message": one.message,
            "group": number,
            "tests": one.tests,
        }
        for number, group in enumerate(comparison.groups, 1)
        for one in group
    ]
    data = {
        "verdict": comparison.word,
        "exit_status": comparison.status,
        "run": comparison.run,
        "baselines": comparison.baselines,
        "differences": differences,
        "faint": [{"test": one.clearest.test, "message": one.message} for one in comparison.faint],
        "compared": comparison.compared,
        "left_out": [{"test": test, "reason": why} for test, why in comparison.left_out.items()],
        "doubts": comparison.doubts,
        "report": page and str(page),
    }
    return json.dumps(data, indent=2)


def as_page(comparison: Comparison, plots: Mapping[str, bytes]) -> str:
    """One file that needs nothing else. `plots` are PNG, by the name of their difference."""
    title = f"px4hil compare: {comparison.word}"
    parts = [f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>']
    parts += [f"<h1>{title}</h1>", *(f"<p>{markup(text)}</p>" for text in (_scope(comparison), *comparison.doubts))]
    runs = [(comparison.run, "new"), *((path, "baseline") for path in comparison.baselines)]
    parts += [html_table(("Run", ""), runs), "<ol>"]
    numbered = list(enumerate(comparison.groups, 1))
    parts += [_entry(number, group) for number, group in numbered]
    parts.append("</ol>")
    for number, group in numbered:
        parts.append(f'<h2 id="g{number}">{number}. {markup(_headline(group))}</h2>')
        for one in group:
            picture = base64.b64encode(plots[one.name]).decode()
            image = f'<img alt="{markup(one.name)}" src="data:image/png;base64,{picture}">' if picture else ""
            some, every = markup(_tests(one)), markup(", ".join(map(_short, one.tests)))
            body = f"{image}<details><summary><small>In {some}</small></summary><small>{every}</small></details>"
            is_open = one is group[0] and not one.is_layout
            parts.append(body if is_open else f"<details><summary>{markup(one.message)}</summary>{body}</details>")
    if comparison.faint:
        table = html_table(("Test", "Seen"), ((_tests(one), one.message) for one in comparison.faint))
        parts.append(f"<h2>Within chance</h2><details><summary>Too faint to count</summary>{table}</details>")
    if comparison.left_out:
        parts += ["<h2>Left out</h2>", html_table(("Test", "Why"), comparison.left_out.items())]
    return "\n".join([*parts, "</html>\n"])


def _entry(number: int, group: Sequence[Difference]) -> str:
    """A line of the list at the top, from which to choose what to look at."""
    first, *others = group
    extent = f"in {counted(len(first.tests), 'test')}"
    extent += f"; with it: {_names(others, first.clearest.topic)}" if others and not first.is_layout else ""
    return f'<li><a href="#g{number}">{markup(_headline(group))}</a><br><small>{markup(extent)}</small></li>'


def _headline(group: Sequence[Difference]) -> str:
    if not group[0].is_layout:
        return group[0].message
    names = {
        word: list(dict.fromkeys(one.clearest.field for one in group if one.clearest.kind == kind))
        for kind, word in (("came", "has new fields"), ("went", "has lost"))
    }
    changes = [f"{word}: {_some(fields, 2 * _SHOWN)}" for word, fields in names.items() if fields]
    return f"{min((one.clearest.topic for one in group), key=len)} {'; '.join(changes)}"


def _scope(comparison: Comparison) -> str:
    found = f"{counted(len(comparison.differences), 'difference')} in {counted(len(comparison.groups), 'group')}; "
    return (
        f"{found if comparison.groups else ''}{counted(len(comparison.compared), 'test')} compared, "
        f"{len(comparison.left_out)} left out; {comparison.firmware or 'no firmware'} against "
        f"{counted(len(comparison.baselines), 'run')} of {comparison.baseline_firmware or 'no firmware'}"
    )


def _tests(difference: Difference) -> str:
    return _some([_short(test) for test in difference.tests], 1)


def _names(differences: Sequence[Difference], topic: str) -> str:
    return _some([one.name.removeprefix(f"{topic}.") for one in differences], 2 * _SHOWN)


def _some(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _short(test: str) -> str:
    return test.split("::", 1)[-1]
