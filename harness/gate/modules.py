"""What a plan's test modules hold, read from their source. The gate imports no test."""

import ast
import functools
import hashlib
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from px4hil.errors import InputError
from px4hil.files import is_file, real_path
from px4hil.gate.plan import Plan, shipped_plans_folder

MAX_MODULE_BYTES = 2**20
MAX_FOLDERS = 10_000
MAX_MODULES = 1000

# Those that pytest does not search, beside hidden ones and virtual environments.
_NOT_SEARCHED = ("__pycache__", "_darcs", "build", "CVS", "dist", "node_modules", "venv")


@dataclass(frozen=True)
class Module:
    path: Path
    code: str = ""
    """As `code_digest` gives it."""
    tests: Mapping[str, str] = field(default_factory=dict)
    """The requirement of each test function or class, by its name. It is empty where the source does not spell it."""
    found: bool = True
    """A machine that only gates may have the plan and not its tests."""


def modules_of(plan: Plan) -> list[Module]:
    named = dict.fromkeys(map(real_path, plan.test_paths))
    paths = list(dict.fromkeys(path for given in named for path in list(_search(given, plan)) or [given]))
    if len(paths) > MAX_MODULES:
        raise InputError(f"{plan.path}: tests: more than {MAX_MODULES} modules")
    return [_module(path) if is_file(path) else Module(path, found=False) for path in paths]


def code_digest(path: Path) -> str:
    """Of a test module and the modules beside it that it draws on. Comments, docstrings and layout do not count.

    It is empty for a shipped module, which changes only with px4hil, and for what is no Python.
    """
    path = real_path(path)
    if path.is_relative_to(real_path(shipped_plans_folder())):
        return ""
    files = [path]
    try:
        for file in files:
            beside = (file.with_name("conftest.py"), *_source(file).imports)
            files += [one for one in dict.fromkeys(beside) if one not in files and is_file(one)]
        return hashlib.sha256("".join(_source(file).digest for file in files).encode()).hexdigest()[:16]
    except InputError:
        return ""


def _module(path: Path) -> Module:
    return Module(path, code_digest(path), _source(path).tests)


def _search(path: Path, plan: Plan) -> Iterator[Path]:
    if not os.path.isdir(path):  # noqa: PTH112 (it does not raise for a name that is too long)
        yield path
        return
    folders = [path]
    for folder in folders:
        for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
            name = entry.name
            if entry.is_dir(follow_symlinks=False):
                if name[0] != "." and name not in _NOT_SEARCHED and not is_file(Path(entry, "pyvenv.cfg")):
                    folders.append(Path(entry))
            elif name.endswith("_test.py") or (name.startswith("test_") and name.endswith(".py")):
                yield Path(entry)
        if len(folders) > MAX_FOLDERS:
            raise InputError(f"{plan.path}: tests: {path} holds more than {MAX_FOLDERS} folders")


@dataclass(frozen=True)
class _Source:
    digest: str
    imports: tuple[Path, ...]
    tests: Mapping[str, str]


def _source(path: Path) -> _Source:
    try:
        if path.stat().st_size > MAX_MODULE_BYTES:
            raise InputError(f"{path}: larger than {MAX_MODULE_BYTES // 2**20} MiB, the limit for a test module")
        return _parse(path, path.read_bytes())
    except (OSError, SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"{path}: this test module cannot be read: {error}") from None


@functools.cache
def _parse(path: Path, source: bytes) -> _Source:
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(source, path.name)
    names = {
        target.id: node.value
        for node in tree.body
        if isinstance(node, ast.Assign)
        for target in node.targets
        if isinstance(target, ast.Name)
    }
    digest = hashlib.sha256(ascii(_shape(tree)).encode()).hexdigest()
    tests = dict(_tests(tree.body, names, ""))
    if not tests and any(isinstance(node, ast.Name) and node.id == "requirement" for node in ast.walk(tree)):
        tests = {"": ""}  # It makes its tests as it is imported, so any one of them stands for it.
    return _Source(digest, tuple(_imports(tree, path.parent)), tests)


def _shape(node: object) -> object:
    """Unlike `ast.dump`, this is the same in each version of Python, which add fields that are empty in older code."""
    if isinstance(node, list):
        return [_shape(one) for one in node if not (isinstance(one, ast.Expr) and isinstance(one.value, ast.Constant))]
    if not isinstance(node, ast.AST):
        return node
    parts = {name: _shape(value) for name, value in ast.iter_fields(node) if name != "kind"}
    return type(node).__name__, sorted((name, part) for name, part in parts.items() if part not in (None, []))


def _imports(tree: ast.Module, folder: Path) -> Iterator[Path]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (folder / f"{alias.name.replace('.', '/')}.py" for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = real_path(folder.joinpath(*[".."] * (node.level - 1), *(node.module or "").split(".")))
            yield from (Path(f"{base}.py"), *(base / f"{alias.name}.py" for alias in node.names))


def _tests(body: Sequence[ast.stmt], names: Mapping[str, ast.expr], inherited: str) -> Iterator[tuple[str, str]]:
    for node in body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "pytestmark":
            inherited = _requirement([node.value], names) or inherited
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and node.name.startswith("test"):
            if not any(ast.unparse(one).partition("(")[0].endswith("fixture") for one in node.decorator_list):
                yield node.name, _requirement(node.decorator_list, names) or inherited
        elif isinstance(node, ast.ClassDef) and node.name.startswith("Test"):
            own = _requirement(node.decorator_list, names) or inherited
            yield from ((f"{node.name}::{name}", one) for name, one in _tests(node.body, names, own))
            if any(ast.unparse(base) != "object" for base in node.bases):
                yield node.name, own
        elif isinstance(node, ast.ImportFrom):
            imported = (alias.asname or alias.name for alias in node.names)
            yield from ((name, "") for name in imported if name.startswith("test_") and node.module)


def _requirement(marks: Sequence[ast.expr], names: Mapping[str, ast.expr]) -> str:
    def meant(node: ast.AST) -> ast.AST:
        return names.get(node.id, node) if isinstance(node, ast.Name) else node

    def text(node: ast.AST) -> str:
        return str(found.value) if isinstance(found := meant(node), ast.Constant) else ""

    nodes = (meant(node) for mark in marks for node in ast.walk(mark))
    calls = [node for node in nodes if isinstance(node, ast.Call) and node.args]
    plain = [call for call in calls if ast.unparse(call.func).endswith("requirement")]
    # A team's own shorthand for the mark shows by its arguments: an id, and then a sentence.
    wrapped = [
        call
        for call in calls
        if isinstance(call.func, ast.Name)
        and re.fullmatch(r"[A-Z]\w*(-\w+)+", text(call.args[0]))
        and any(" " in text(title) for title in call.args[1:2])
    ]
    return next((text(call.args[0]) for call in (*plain, *wrapped)), "")
