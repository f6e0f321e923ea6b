"""`python -m px4hil.releases.survey TREE...` adds the topics and fields of PX4 trees to surveyed.toml."""

import sys
import textwrap
import tomllib
from collections import defaultdict
from pathlib import Path

from px4hil.releases import FOLDER
from px4hil.spec import load_specs

_HEADING = "# Each topic of PX4 since November 2022, with every field that it has had. Written by survey.py.\n"


def main(trees: list[str]) -> None:
    path = FOLDER / "surveyed.toml"
    fields = defaultdict[str, set[str]](set)
    for topics, columns in tomllib.loads(path.read_text("utf-8")).items():
        for topic in topics.split():
            fields[topic].update(columns.split())
    for specs in map(load_specs, map(Path, trees)):
        for message in specs.messages:
            for topic in message.topics:
                fields[topic].update(specs.columns(message))
    alike = defaultdict[str, list[str]](list)
    for topic, names in sorted(fields.items()):
        alike[textwrap.fill(" ".join(sorted(names)), 120)].append(topic)
    entries = [f'"{" ".join(topics)}" = """\n{columns}"""\n' for columns, topics in alike.items()]
    path.write_text(_HEADING + "".join(entries), "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
