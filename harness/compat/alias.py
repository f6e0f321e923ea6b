"""Makes `harness.X` the same module as `px4hil.X`."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType

_NAME = "harness"


def answer_to_harness() -> None:
    """Called while `harness` is being imported. Python then hands out whatever this leaves in `sys.modules`."""
    if theirs := _another_harness():
        sys.modules[_NAME] = module = module_from_spec(theirs)
        if theirs.loader:
            theirs.loader.exec_module(module)
    else:
        sys.meta_path.insert(0, _Alias())
        sys.modules[_NAME] = sys.modules["px4hil"]


def _another_harness() -> ModuleSpec | None:
    """One that ours would hide: later on the path, without an __init__.py, or installed as editable."""
    path = [entry for entry in sys.path if not _is_ours(PathFinder.find_spec(_NAME, [entry]))]
    hooked = (finder.find_spec(_NAME, None) for finder in sys.meta_path if finder is not PathFinder)
    found = (spec for spec in (PathFinder.find_spec(_NAME, path), *hooked) if spec and not _is_ours(spec))
    return next((spec for spec in found if spec.origin or _has_code(spec)), None)


def _is_ours(spec: ModuleSpec | None) -> bool:
    return bool(spec and spec.origin and b"px4hil.compat.alias" in Path(spec.origin).read_bytes())


def _has_code(folders: ModuleSpec) -> bool:
    """An upgrade can leave a folder of caches behind, and a bench may have one of wiring diagrams."""
    return any(any(Path(folder).rglob("*.py")) for folder in folders.submodule_search_locations or ())


class _Alias(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_alias = fullname.startswith(f"{_NAME}.") and sys.modules.get(_NAME) is sys.modules["px4hil"]
        # `python -m` wants the code of a __main__, not a module, and the usual finder has that.
        if is_alias and not fullname.endswith(".__main__") and find_spec(_real(fullname)):
            return ModuleSpec(fullname, self)
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_real(module.__name__))


def _real(name: str) -> str:
    return f"px4hil{name.removeprefix(_NAME)}"
