"""`px4hil init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from px4hil.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(init)


def init(folder: Annotated[Path, typer.Argument(help="Where to write; it is made if need be.")] = Path()) -> None:
    """Write a bench file for the ports that are attached, a first test, its plan and a policy. Overwrites nothing."""
    from px4hil.bench.board.discovery import serial_ports
    from px4hil.cli.init_files import starter_files
    from px4hil.report.text import one_line

    attached = serial_ports()
    ports = [port for port in attached if not port.in_bootloader]
    if ports and ports[0].is_controller:
        print(one_line(f"Found {ports[0].description} on {ports[0].path}."))
    elif len(ports) < len(attached):
        print(
            "Found a board in its bootloader, where its port has another name. Once its firmware runs, "
            "`px4hil doctor` lists the port to put under [board] in bench.toml."
        )
    else:
        print("Found no flight controller on USB; put its port under [board] in bench.toml.")
    for name, text in starter_files(ports).items():
        written = _write_new(folder / name, text)
        print(one_line(f"wrote {folder / name}" if written else f"kept {folder / name}, which is there already"))

    bench, plan, policy, run = (
        one_line(shlex.quote(str(folder / name)))
        for name in ("bench.toml", "plan.toml", "policy.toml", "reports/first")
    )
    print(
        f"\nRehearse on the virtual bench:  px4hil run --plan {plan}"
        f"\nCheck your bench:               px4hil doctor --bench {bench}"
        f"\nRun on your board:              px4hil run --plan {plan} --bench {bench} --out {run}"
        f"\nDecide on a release:            px4hil gate {run} --policy {policy}"
    )


def _write_new(path: Path, text: str) -> bool:
    if os.path.lexists(path):
        return False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        cause = f"{path.parent} is not a folder" if path.parent.is_file() else error.strerror
        raise InputError(f"{path}: cannot be written: {cause}") from None
    return True
