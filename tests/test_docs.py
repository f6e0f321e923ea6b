"""The manual says what the product does: its links lead somewhere, and its examples run as pasted."""

import re
import subprocess
import sys
import tomllib
from typing import get_args

import pytest

from px4hil.bench.config.file import BenchFile
from px4hil.tomlfile import Table
from support import ROOT

PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]}


def prose(text):
    return re.sub(r"```.*?```", "", text, flags=re.DOTALL)


def anchors(text):
    headings = re.findall(r"^#+ (.*)", prose(text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def blocks(language):
    """Each example with its page, and whether the page says that it needs real firmware."""
    pattern = re.compile(rf"(<!-- needs PX4 -->\s*)?```{language}\n(.*?)```", re.DOTALL)
    return [(path, code, bool(needs)) for path, text in PAGES.items() for needs, code in pattern.findall(text)]


def test_every_link_leads_somewhere_and_every_page_is_in_the_index():
    broken, indexed = [], {ROOT / "README.md", ROOT / "docs/README.md"}
    for path, text in PAGES.items():
        for link in re.findall(r"\]\((?!\w+://)([^)\s]+)\)", prose(text)):
            name, _, anchor = link.partition("#")
            target = (path.parent / name).resolve() if name else path
            if not target.exists() or (anchor and anchor not in anchors(target.read_text("utf-8"))):
                broken.append(f"{path.relative_to(ROOT)}: {link}")
            if path == ROOT / "docs/README.md":
                indexed.add(target)
    assert broken == []
    assert set(PAGES) - indexed == set()


def keys_of(model, prefix=""):
    for name, field in model.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        table = next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Table)), None)
        part = "NAME" if prefix in ("instruments.", "emulators.") else name
        yield from keys_of(table, f"{prefix}{part}.") if table else [prefix + name]


def test_the_bench_files_page_has_every_key_and_no_other():
    page = PAGES[ROOT / "docs/reference/bench-file.md"]
    cells = re.findall(r"^\| (`.*?) \|", page, re.MULTILINE)
    assert {key for cell in cells for key in re.findall(r"`(.*?)`", cell)} == set(keys_of(BenchFile))
    for kind in ("instruments", "emulators"):
        assert [name for name in BenchFile.model_fields[kind].annotation.model_fields if f"`{name}`" not in page] == []


@pytest.mark.parametrize(
    ("path", "code"), [each[:2] for each in blocks("toml")], ids=lambda it: getattr(it, "stem", "")
)
def test_toml_examples_parse(path, code):
    content = tomllib.loads(code)
    assert content
    if content.keys() & {"board", "labgrid"}:
        BenchFile.model_validate(content)


def test_every_example_of_a_test_runs_as_pasted(tmp_path):
    examples = [example for example in blocks("python") if "@requirement" in example[1]]
    for number, (path, code, needs_px4) in enumerate(examples):
        (tmp_path / f"test_{path.stem.replace('-', '_')}_{number}{'_on_px4' * needs_px4}.py").write_text(code, "utf-8")
    command = [sys.executable, "-m", "pytest", "-q", "--px4hil-no-report", "-k", "not _on_px4"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    runnable = sum(code.count("\ndef test_") for _, code, needs_px4 in examples if not needs_px4)
    assert result.returncode == 0, result.stdout + result.stderr
    assert int(re.search(r"(\d+) passed", result.stdout)[1]) >= runnable > 0
    assert "skipped" not in result.stdout
