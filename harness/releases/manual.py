"""Prints findings.toml into its page: `python -m px4hil.releases.manual docs/findings.md`."""

import re
import sys
import textwrap
from pathlib import Path

from px4hil.releases.data import Fault
from px4hil.releases.findings import anchor, faults, fix_link

BUILDS = ("v14", "v15", "v0", "v16", "v17", "v1", "main")

_BEGIN, _END = "<!-- Made from harness/releases/findings.toml by its manual.py. -->", "<!-- End of what is made. -->"


def renewed(page: str) -> str:
    known = list(faults().values())
    rows = [("Finding", *BUILDS, "Mended in"), ("---",) * (len(BUILDS) + 2), *map(_row, known)]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    made = "\n\n".join([_BEGIN, table, *map(_section, known), _END])
    return re.sub(f"{_BEGIN}.*{_END}", lambda _: made, page, flags=re.DOTALL)


def _row(fault: Fault) -> tuple[str, ...]:
    marks = ("●" * (build in fault.seen) for build in BUILDS)
    return f"[{fault.title}](#{anchor(fault)})", *marks, fault.fix and f"[{fault.fix}]({fix_link(fault)})"


def _section(fault: Fault) -> str:
    parts = [f"### {fault.title}", textwrap.fill(" ".join(fault.cause.split()), 120, break_on_hyphens=False)]
    if fault.shown_by:
        plan, _, requirement = fault.shown_by.partition(" ")
        parts.append(f"    px4hil run --plan {plan} --sitl BUILD --only {requirement}")
    return "\n\n".join(parts)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(renewed(path.read_text("utf-8")), "utf-8")
