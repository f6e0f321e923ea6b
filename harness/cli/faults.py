"""`px4hil faults`."""

from typing import Annotated

import typer

from harness.errors import Exit


def register(app: typer.Typer) -> None:
    app.command()(faults)


def faults(
    prove: Annotated[bool, typer.Option("--prove", help="Show that the shipped plans catch each of them.")] = False,
) -> None:
    """List the faults that the virtual controller can be given."""
    from harness.virtual.faults import all_faults

    if prove:
        from harness.cli.prove import prove_faults

        raise typer.Exit(Exit.PASSED if prove_faults() else Exit.FAILED)
    width = max(map(len, all_faults()))
    for fault in all_faults().values():
        print(f"{fault.name:<{width}}  {fault.description}")
