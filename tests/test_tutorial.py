"""The tutorial, followed word for word. `pytest -m soak -k tutorial -rP` shows what a reader would see."""

import json
import re
import subprocess
from pathlib import Path

import pytest

from biped_cli.main import main
from helpers import with_biped_on_path

PAGE = Path(__file__).parent.parent / "docs" / "tutorial.md"


@pytest.mark.soak
def test_the_tutorial_ends_with_a_policy_that_beats_blind_and_drives(tmp_path):
    pytest.importorskip("sb3_contrib")
    for script, code in re.findall(r"(?:as `(\w+\.py)`:\n\n```py|```sh)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        if script:
            (tmp_path / script).write_text(code)
        else:
            subprocess.run(["sh", "-ec", code], cwd=tmp_path, env=with_biped_on_path(), check=True)
    scores = json.loads((tmp_path / "scores" / "summary.json").read_text("utf-8"))["policies"]
    assert scores["mine"]["courteous"] > scores["blind"]["courteous"]
    assert (tmp_path / "drive.py").exists() and all(
        (tmp_path / run / "episode.mp4").exists() for run in ("first", "scanning", "yard")
    )


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize("is_cut", [True, pytest.param(False, marks=pytest.mark.soak)], ids=["short", "word for word"])
def test_three_seeds_lead_to_a_table_and_a_figure(here, is_cut):
    pytest.importorskip("sb3_contrib")
    page = PAGE.with_name("three_seeds.md").read_text("utf-8")
    less = {"train": "--steps 8192 --num-worlds 4 --validation-worlds 4", "evaluate": "--episodes 3"}
    for command, flags in re.findall(r"```sh\nbiped (\w+) (.*)", page):
        assert main([command, *flags.split(), *less[command].split() * is_cut]) == 0
    assert all((here / "runs/scores" / name).exists() for name in re.findall(r"`(\w+\.(?:md|png|json|csv))`", page))
    table = (here / "runs/scores/summary.md").read_text()
    assert re.search(r"`runs/mine` \| 3 \| [\d.]+ \([\d.]+ to [\d.]+\)", table) and "`greedy` less `runs/mine`" in table
