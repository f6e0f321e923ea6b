"""px4hil: does this PX4 build, on this bench, publish what its message specs promise?

A test imports what it needs from here; docs/api.md lists it. Each name is loaded when it is first used, since every
pytest run and every command imports this module.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from px4hil.errors import BenchError as BenchError
    from px4hil.errors import FirmwareError as FirmwareError
    from px4hil.errors import UnavailableError as UnavailableError
    from px4hil.fixtures import causes as causes
    from px4hil.fixtures import needs as needs
    from px4hil.fixtures import parameters as parameters
    from px4hil.fixtures import requirement as requirement
    from px4hil.rig.flow import FlowFrame as FlowFrame
    from px4hil.rig.geo import HOME as HOME
    from px4hil.rig.geo import Place as Place
    from px4hil.rig.rangefinder import START_HEIGHT_M as START_HEIGHT_M

__version__ = "1.1.0"

_PUBLIC = {
    "errors": ("BenchError", "FirmwareError", "UnavailableError"),
    "fixtures": ("causes", "needs", "parameters", "requirement"),
    "rig.flow": ("FlowFrame",),
    "rig.geo": ("HOME", "Place"),
    "rig.rangefinder": ("START_HEIGHT_M",),
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = [*_MODULE_OF]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'px4hil' has no attribute {name!r}")
        return getattr(import_module(f"px4hil.{_MODULE_OF[name]}"), name)


if __name__ == "harness":  # A clone is on the path, and this folder was found by its name there.
    import_module("px4hil.compat.alias").answer_to_harness()
