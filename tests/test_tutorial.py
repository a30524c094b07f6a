"""The tutorial, followed word for word. `pytest -m soak -k tutorial -rP` shows what a reader would see."""

import json
import re
import subprocess
from pathlib import Path

import pytest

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
    assert (tmp_path / "drive.py").exists() and (tmp_path / "first" / "episode.mp4").exists()
