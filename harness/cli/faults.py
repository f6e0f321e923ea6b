"""`px4hil faults`."""

from typing import Annotated

import typer

from px4hil.errors import Exit


def register(app: typer.Typer) -> None:
    app.command()(faults)


def faults(
    prove: Annotated[bool, typer.Option("--prove", help="Show that the shipped plans catch each of them.")] = False,
) -> None:
    """List the faults that the virtual controller can be given."""
    from px4hil.virtual.catalog import all_faults

    if prove:
        from px4hil.cli.prove import prove_faults

        raise typer.Exit(Exit.PASSED if prove_faults() else Exit.FAILED)
    width = max(map(len, all_faults()))
    for fault in all_faults().values():
        print(f"{fault.name:<{width}}  {fault.description}")
