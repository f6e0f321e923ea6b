"""`px4hil restore`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from px4hil.errors import BenchError, Exit, InputError


def register(app: typer.Typer) -> None:
    app.command()(restore)


def restore(
    bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A bench file. [default: that of each killed run]")
    ] = None,
) -> None:
    """Put a board back as it was before a run that was killed, and make its instruments safe."""
    from px4hil.bench.state.folder import state_folder
    from px4hil.bench.state.journal import journal_paths

    statuses = _recover_places(bench)
    if not bench:
        statuses += [_restore_from(path) for path in journal_paths(state_folder())]
    if statuses:
        raise typer.Exit(max(statuses))
    if bench:
        _restore(bench)
    else:
        print("Nothing to restore.")


def _recover_places(bench: Path | None) -> list[Exit]:
    """The labgrid places that killed runs left locked: all, or those that this bench file asks for."""
    from px4hil.bench.config.file import load_bench_file
    from px4hil.bench.labgrid.claim import abandoned_claims
    from px4hil.bench.labgrid.lease import recover
    from px4hil.bench.state.folder import state_folder
    from px4hil.report.text import printable
    from px4hil.run.signals import interruptible

    only, statuses = load_bench_file(bench).labgrid if bench else None, []
    for claim in abandoned_claims(state_folder()) if only or not bench else ():
        try:
            asked = claim.read().labgrid
            if not only or (asked.address, asked.wanted) == (only.address, only.wanted):
                with interruptible():
                    recover(claim, lambda text: print(printable(text), flush=True))
                statuses.append(Exit.PASSED)
        except (BenchError, InputError) as error:
            statuses.append(_complain(error))
    return statuses


def _complain(error: BenchError | InputError) -> Exit:
    typer.echo(f"px4hil: {error}", err=True)
    return Exit.BAD_INPUT if isinstance(error, InputError) else Exit.NOT_PROVEN


def _restore_from(path: Path) -> Exit:
    """One board that is away must not keep the others from being put back."""
    from px4hil.bench.state.journal import Journal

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
        return _complain(error)
    return Exit.PASSED


def _restore(path: Path) -> None:
    from px4hil.bench.config.file import load_bench_file
    from px4hil.bench.labgrid.lease import board_bench
    from px4hil.errors import FirmwareError
    from px4hil.report.text import printable
    from px4hil.run.signals import interruptible, undisturbed

    file, held = load_bench_file(path), ExitStack()
    if file.labgrid:  # As with a local board, one that is in use is not waited for.
        file = file.model_copy(update={"labgrid": file.labgrid.model_copy(update={"wait_s": 0})})
    try:
        with interruptible():
            bench = board_bench(file, path, None, held, lambda text: print(printable(text)))
            held.callback(bench.close)
            mended = bench.restore()
    except FirmwareError as error:
        raise BenchError(f"{error}; run `px4hil restore` again") from None
    finally:
        with undisturbed():
            held.close()
    outcome = "no run left anything on this board" if mended is None else "the board is as it was found"
    print(printable("\n  ".join([f"{bench.name}: {outcome}.", *(mended or [])])))
