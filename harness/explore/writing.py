"""A script as an ordinary test module."""

import re

from px4hil.bench.core.modes import Mode
from px4hil.explore.script import FIXTURES, IMPORTS, Script
from px4hil.explore.trial import LAST_LINE, Declarations
from px4hil.report.found import requirement_of


def module_of(script: Script, declared: Declarations, name: str, title: str, origin: str) -> str:
    needs = [need for need in declared.needs if need != Mode.FLYING]
    topics = [f"topics={dict(declared.topics)!r}"] * bool(declared.topics)
    settings = {**declared.parameters, **script.settings}
    marks = {
        "needs": [*map(repr, needs), *topics],
        "parameters": [f"{parameter}={value!r}" for parameter, value in settings.items()],
    }
    head = [f"@requirement({requirement_of(name)!r}, {title!r})"]
    head += [f"@{mark}({', '.join(arguments)})" for mark, arguments in marks.items() if arguments]
    head += [f"@causes({rule!r}, topic={topic!r})" for rule, topic in declared.causes]
    body = [*script.lines, LAST_LINE]
    # `flight` is also what makes the vehicle one that flies.
    words = {*re.findall(r"(?<![\w.])\w+", " ".join([*head, *body])), *["flight"] * declared.mode.flies}
    imports = [
        f"from {module} import {', '.join(used)}\n"
        for module, names in IMPORTS.items()
        if (used := [each for each in names if each in words])
    ]
    head.append(f"def test_{name}({', '.join(each for each in FIXTURES if each in words)}):")
    test = "".join(f"{line}\n" for line in [*head, *(f"    {line}" for line in body)])
    return "\n".join([f"# {ascii(origin)[1:-1]}\n", *imports, "", test])
