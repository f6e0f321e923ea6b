"""fleet.html: the findings of many logs on one page, by rule and firmware version. It needs no other file."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from contextlib import closing

from px4hil.contracts.describe import headline
from px4hil.contracts.reach import TOPICS_FILE
from px4hil.errors import InputError
from px4hil.gate.record import CaseRecord, Observed
from px4hil.releases.names import in_our_names, topic_names
from px4hil.report.logs import words
from px4hil.report.logs.fleet import Example, Fleet, Group
from px4hil.report.plots.choice import wanted_topics
from px4hil.report.text import counted, html_table, markup
from px4hil.trace.packing import logs_in
from px4hil.trace.reader import read_parts
from px4hil.trace.trace import Log

PAGE = "fleet.html"
# Each takes a third of a second and 60 kB.
MAX_PLOTS = 300

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1040px; margin: 2em auto; padding: 0 1em; color: #222 }
h2 { margin-top: 2em } h3 { margin: 2em 0 0; border-top: 1px solid #ccc; padding-top: 1em }
img { width: 100% } td { overflow-wrap: anywhere } td:first-child { min-width: 14em }
#findings td, #findings th { padding: 3px 16px 3px 0; text-align: left; border-bottom: 1px solid #8884 }
#findings { border-collapse: collapse } .violated { color: #b01c1c } .waived { color: #8a5a00 }
"""


def fleet_page(fleet: Fleet, unproven: Sequence[tuple[str, str]]) -> str:
    """`unproven` has the name of each log that neither passed nor failed, and the reason."""
    groups, title = fleet.groups("violated", "waived"), markup(words.verdict_line(fleet))
    parts = [f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>']
    parts += [f"<h1>{title}</h1>", *(f"<p>{markup(remark)}</p>" for remark in fleet.remarks)]
    versions = ", ".join(f"{version} ({logs})" for version, logs in fleet.versions.most_common())
    parts += [f"<p>Firmware: {markup(versions or 'none')}</p>", "<h2>Findings</h2>"]
    parts += _overview(fleet, groups) if groups else ["<p>No rule is violated.</p>"]
    for number, group in enumerate(groups):
        parts += _section(fleet, group, number)
    if unproven:
        parts += ["<h2>Not proven, or not read</h2>", html_table(("Log", "Why"), unproven)]
    if rows := words.lack_rows(fleet):
        parts += ["<h2>Not logged in full</h2>", f"<p>To list a topic, add that line to {TOPICS_FILE}.</p>"]
        parts.append(html_table(("Topic", "Problem", "Logs", "Remedy"), rows))
    if idle := words.idle_rules(fleet):
        parts += ["<h2>Not exercised by any log</h2>", f"<p>{markup(', '.join(idle))}</p>"]
    return "\n".join(parts) + "\n"


def _overview(fleet: Fleet, groups: list[Group]) -> Iterator[str]:
    yield '<table id="findings"><tr><th>Rule</th><th>Firmware</th><th>Result</th><th>In</th><th>Samples</th></tr>'
    for number, group in enumerate(groups):
        yield (
            f'<tr><td><a href="#group-{number}">{markup(group.rule)}</a></td><td>{markup(group.firmware)}</td>'
            f'<td class="{group.kind}">{group.kind}</td><td>{words.share(fleet, group)}</td>'
            f"<td>{group.samples}</td></tr>"
        )
    yield "</table>"


def _section(fleet: Fleet, group: Group, number: int) -> Iterator[str]:
    heading = f"{group.rule} on {group.firmware}: {group.kind} in {words.share(fleet, group)}"
    yield f'<h3 id="group-{number}" class="{group.kind}">{markup(heading)}</h3>'
    yield f"<p>{markup(group.worst.statement)}{markup(f' ({group.worst.spec})' if group.worst.spec else '')}</p>"
    yield from (f"<p>Waived {markup(terms)}</p>" for terms in sorted(group.waivers))
    yield f"<p>The worst is in <code>{markup(group.examples[0].name)}</code>.</p>"
    yield _plot(group.examples[0]) if number < MAX_PLOTS else f"<p>Only the first {MAX_PLOTS} groups have a plot.</p>"
    yield html_table(("Log", "Finding"), ((each.name, headline(each.findings[0])) for each in group.examples))
    if more := group.logs - len(group.examples):
        yield f"<p>fleet.json has {counted(more, 'more log')}.</p>"


def _plot(example: Example) -> str:
    from px4hil.report.plots.drawing import draw

    seen = Observed(finding=example.findings[0], source="rule", log=example.name)
    case = CaseRecord(test=example.name, requirement="", title="", outcome="failed", violations=[seen])
    try:
        log = _read_again(example, {name for topic in wanted_topics(case) for name in topic_names(topic)})
    except InputError as error:
        return f"<p>There is no plot: {markup(str(error))}</p>"
    name, body = next(iter(draw(case, {example.name: log}, rehearsal=False).items()), ("", b"nothing to draw"))
    if not name.endswith(".png"):
        return f"<p>There is no plot: {markup(body.decode())}</p>"
    return f'<img alt="Plot of the worst example" src="data:image/png;base64,{b64encode(body).decode()}">'


def _read_again(example: Example, topics: set[str]) -> Log:
    assert example.source
    with closing(logs_in(example.source)) as logs:
        for opened in logs:
            if opened.name == example.name:
                return in_our_names(next(read_parts(opened, topics.__contains__)))
    raise InputError(f"{example.name} is gone")
