"""What a wheel will hold."""

import tomllib
from pathlib import PurePosixPath

from support import ROOT


def test_every_folder_of_source_or_data_is_a_listed_package():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    found = {
        ".".join([package, *PurePosixPath(path.parent.relative_to(ROOT / folder).as_posix()).parts])
        for package, folder in settings["package-dir"].items()
        if package
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".msg", ".toml")
    }
    assert found == set(settings["packages"])
