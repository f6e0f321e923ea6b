"""`px4hil doctor`."""

from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from px4hil.errors import Exit, InputError


def register(app: typer.Typer) -> None:
    app.command()(doctor)


def doctor(
    bench: Annotated[Path | None, typer.Option(metavar="FILE", help="A board's bench file.")] = None,
    sitl: Annotated[Path | None, typer.Option(metavar="BUILD_DIR", help="A PX4 simulator build.")] = None,
    plan: Annotated[str, typer.Option(metavar="NAME|FILE", help="Say how much of this plan it can run.")] = "release",
) -> None:
    """Check a bench, or this machine and the virtual bench, and say how to mend it. Changes nothing."""
    from px4hil.bench.config.file import load_bench_file
    from px4hil.bench.doctor.bench import examine_bench
    from px4hil.bench.doctor.machine import examine_machine, examine_ports, examine_sitl, examine_virtual_bench
    from px4hil.bench.sitl.folder import check_build
    from px4hil.bench.state.folder import state_folder
    from px4hil.cli.demands import outlook_of
    from px4hil.report.text import counted, one_line

    if bench and sitl:
        raise InputError("give either --bench or --sitl, not both")
    state = state_folder()
    if bench:
        notes = examine_bench(load_bench_file(bench), state, outlook_of(plan))
    elif sitl:
        check_build(sitl)
        notes = examine_sitl(sitl, outlook_of(plan))
    else:
        notes = chain(examine_ports(state), examine_virtual_bench())
    verdicts = []
    for note in chain(examine_machine(state), notes):
        verdicts.append(note.verdict)
        print(f"{note.verdict:8} {note.part:11} {one_line(note.found)}", flush=True)
        if note.mend:
            print(f"{'':8} {'  to mend':11} {one_line(note.mend)}")
    faults = verdicts.count("FAULT")
    print(f"\n{counted(faults, 'fault')}, {counted(verdicts.count('warning'), 'warning')}.")
    raise typer.Exit(Exit.NOT_PROVEN if faults else Exit.PASSED)
