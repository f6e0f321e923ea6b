"""Keeping text from firmware and users as text, in terminals, Markdown and HTML."""

import html
import re
from collections.abc import Iterable, Sequence

# Terminal controls, marks that reorder text, and what XML or UTF-8 cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
# An underscore inside a word is never emphasis, and field names are full of them.
_MARKDOWN = re.compile(r"[\\`*\[\]|~$@!#]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])|:(?=//)|(?<=www)\.")

Rows = Iterable[Sequence[str]]


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text.replace("\r\n", "\n"))


def one_line(text: str) -> str:
    return " ".join(printable(text).split())


def markdown(text: str) -> str:
    """For the inside of a line or of a table's cell."""
    return html.escape(_MARKDOWN.sub(r"\\\g<0>", one_line(text)), quote=False)


def markdown_table(heading: Sequence[str], rows: Rows) -> str:
    lines = [heading, ["---"] * len(heading), *([markdown(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def markdown_block(text: str) -> str:
    """A code block whose fence is longer than any run of backticks inside it."""
    fence = "`" * max(3, *(len(run) + 1 for run in ["", *re.findall("`+", text)]))
    return f"{fence}text\n{printable(text)}\n{fence}"


def markup(text: str) -> str:
    return html.escape(printable(text))


def html_table(heading: Sequence[str], rows: Rows) -> str:
    style = "padding:3px 16px 3px 0;text-align:left;vertical-align:top;border-bottom:1px solid #8884"
    lines = [[f'<th style="{style}">{markup(cell)}</th>' for cell in heading]]
    lines += [[f'<td style="{style}">{markup(cell)}</td>' for cell in row] for row in rows]
    return (
        f'<table style="border-collapse:collapse">{"".join(f"<tr>{chr(10).join(line)}</tr>" for line in lines)}</table>'
    )


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
