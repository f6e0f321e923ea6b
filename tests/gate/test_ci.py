"""The manual's CI examples, in a workspace that an earlier job left."""

import re
import subprocess

import pytest

from support import ROOT

GITHUB, GITLAB = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/how-to/ci.md").read_text("utf-8"), re.DOTALL)
# A run that ends with $STATUS and makes its folder only if $MAKES, and a gate that releases any folder.
STAND_IN = """px4hil() {
  case $1 in
    run) if [ -n "$MAKES" ]; then mkdir run && touch run/summary.md; fi; return $STATUS;;
    gate) test -d run;;
  esac
}"""


@pytest.mark.parametrize("status, makes, releases", [(1, "yes", True), (1, "", False), (2, "", False), (3, "", False)])
def test_the_gitlab_job_gates_only_its_own_run(tmp_path, status, makes, releases):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/summary.md").touch()
    steps = re.findall(r"- (.*)", re.search(r"\n  script:\n((?:    - .*\n)+)", GITLAB)[1])
    script = [f"STATUS={status} MAKES={makes}", STAND_IN, *(step for step in steps if not re.search("venv|pip", step))]
    assert (subprocess.run(["sh", "-ec", "\n".join(script)], cwd=tmp_path, check=False).returncode == 0) == releases


def test_the_github_job_has_a_folder_for_each_attempt():
    assert "RUN: run-${{ github.run_id }}-${{ github.run_attempt }}" in GITHUB
    assert set(re.findall(r"(?:--out|px4hil gate) (\S+)", GITHUB)) == {'"$RUN"'}


def test_both_give_the_board_back_after_a_cancellation():
    assert re.search(r"if: always\(\).*\n +run: px4hil restore", GITHUB)
    assert re.search(r"after_script:.*\n.*px4hil restore", GITLAB)
