"""A run of plain pytest, and what each of its outputs says of each test."""

import json
import os
import re
import subprocess
import sys
import xml.etree.ElementTree as ET
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from px4hil.gate.store import load_run

# The words of each output, as one of three.
_GREEN, _RED = {"passed", "PASSED", "XPASS"}, {"failed", "broken", "FAILED", "ERROR", "failure", "error"}
_RED |= {"crashed", "bench error", "inconclusive"}


def pytest_in(folder, *arguments, env=None, text=""):
    command = [sys.executable, "-m", "pytest", "-p", "no:hypothesispytest", *map(str, arguments)]
    environment = os.environ | {"COLUMNS": "200"} | (env or {})
    return subprocess.run(command, cwd=folder, env=environment, input=text, capture_output=True, text=True, timeout=900)


def run_everything(folder, *arguments):
    options = ["-v", "--junitxml=junit.xml", "--alluredir=allure", "--px4hil-out=run", "--px4hil-no-report"]
    return Outputs(folder, pytest_in(folder, *options, *arguments))


@dataclass
class Outputs:
    folder: Path
    result: subprocess.CompletedProcess

    @cached_property
    def record(self):
        assert (self.folder / "run/run.json").exists(), self.result.stdout + self.result.stderr
        return load_run(self.folder / "run")

    def cases(self, name):
        return [case for case in self.record.cases if case.test.rpartition("::")[2] == name]

    def colours(self, name):
        """By output. A test has several entries in one where it ran several times."""
        return {output: [_colour(word) for word in words[name]] for output, words in self._words.items()}

    def allure(self, name, folder="run/allure-results"):
        return [each for each in self._results(folder) if _function(each["fullName"]) == name]

    @cached_property
    def _words(self):
        words = defaultdict(lambda: defaultdict(list))
        for line in self.result.stdout.splitlines():
            found = re.match(r"(?:\[gw\d+\] \[.{4}\] (?P<a>\w+) )?\S+\.py::(?P<name>\S+) ?(?P<b>[A-Z]+\b)?", line)
            if found and (word := found["a"] or found["b"]) and word != "RERUN" and not word.startswith("SUB"):
                words["terminal"][_function(found["name"])].append(word)
        for case in self.record.cases:
            words["run.json"][_function(case.test)].append(case.outcome)
        for output, path in (("--junitxml", "junit.xml"), ("junit.xml", "run/junit.xml")):
            for test in ET.parse(self.folder / path).iter("testcase"):
                marks = [each.tag for each in test if each.tag in ("failure", "error", "skipped")]
                words[output][_function(test.get("name").partition(" ")[0])].append(marks[0] if marks else "passed")
        for output, folder in (("--alluredir", "allure"), ("the report", "run/allure-results")):
            # Of the results that share a history, Allure shows the last.
            for each in {each.get("historyId"): each for each in self._results(folder)}.values():
                words[output][_function(each["fullName"])].append(each["status"])
        return words

    def _results(self, folder):
        results = (json.loads(path.read_text()) for path in (self.folder / folder).glob("*-result.json"))
        return sorted(results, key=lambda each: each["stop"])


def _function(name):
    return re.split(r"::|#", name)[-1].partition("@")[0]


def _colour(word):
    return "green" if word in _GREEN else "red" if word in _RED else "grey"
