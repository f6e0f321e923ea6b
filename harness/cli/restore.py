"""`px4hil restore`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.errors import BenchError, Exit, InputError


def register(app: typer.Typer) -> None:
    app.command()(restore)


def restore(
    bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A bench file. [default: that of each killed run]")
    ] = None,
) -> None:
    """Put a board back as it was before a run that was killed, and make its instruments safe."""
    from harness.bench.journal import journal_paths
    from harness.bench.state import state_folder

    journals = journal_paths(state_folder())
    if bench:
        _restore(bench)
    elif not journals:
        print("Nothing to restore.")
    else:
        raise typer.Exit(max([_restore_from(path) for path in journals]))


def _restore_from(path: Path) -> Exit:
    """One board that is away must not keep the others from being put back."""
    from harness.bench.journal import Journal

    try:
        original = Journal.read(path).original
        if not (original.bench_file and original.bench_file.exists()):
            raise InputError(
                f"{path}: the bench file of its run is gone ({original.bench_file}); give one with --bench"
            )
        _restore(original.bench_file)
        if path.exists():
            raise BenchError(f"{original.bench_file} leads to another board than {original.board}, whose journal stays")
    except (BenchError, InputError) as error:
        typer.echo(f"px4hil: {error}", err=True)
        return Exit.BAD_INPUT if isinstance(error, InputError) else Exit.NOT_PROVEN
    return Exit.PASSED


def _restore(path: Path) -> None:
    from harness.bench.board import BoardBench
    from harness.bench.config import load_bench_file
    from harness.errors import FirmwareError
    from harness.report.text import printable
    from harness.run.signals import interruptible, undisturbed

    bench = BoardBench(load_bench_file(path), path)
    try:
        with interruptible():
            mended = bench.restore()
    except FirmwareError as error:
        raise BenchError(f"{error}; run `px4hil restore` again") from None
    finally:
        with undisturbed():
            bench.close()
    outcome = "no run left anything on this board" if mended is None else "the board is as it was found"
    print(printable("\n  ".join([f"{bench.name}: {outcome}.", *(mended or [])])))
