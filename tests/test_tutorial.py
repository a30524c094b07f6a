"""The tutorial, followed word for word. `pytest -m soak -k tutorial -rP` shows what a reader would see."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = Path(__file__).parent.parent / "docs" / "tutorial.md"


@pytest.mark.soak
def test_the_tutorial_ends_with_a_policy_that_beats_blind_and_drives(tmp_path):
    pytest.importorskip("sb3_contrib")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for script, code in re.findall(r"(?:as `(\w+\.py)`:\n\n```py|```sh)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        if script:
            (tmp_path / script).write_text(code)
        else:
            subprocess.run(["sh", "-ec", code], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    scores = json.loads((tmp_path / "scores" / "summary.json").read_text("utf-8"))["policies"]
    assert scores["mine"]["courteous"] > scores["blind"]["courteous"]
    assert (tmp_path / "drive.py").exists() and (tmp_path / "first" / "episode.mp4").exists()
