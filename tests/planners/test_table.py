"""`biped table` shows a score only where there is one."""

import json
from pathlib import Path

import pytest

from biped_cli.main import main
from biped_env.support.files import ASSETS
from helpers import policy_source
from planners.experiments import table
from planners.experiments.table import Row
from planners.experiments.table_file import read_results

pytestmark = pytest.mark.usefixtures("in_process")
FOR_TURN3 = str(ASSETS / "policies/Open-turn3.npz")


@pytest.fixture(autouse=True)
def quick_rows(here, monkeypatch):
    for name, row in table.ROWS.items():
        monkeypatch.setitem(table.ROWS, name, Row(row.task, row.options, {"random": "random"}))


def run(*flags):
    return main(["table", "--episodes", "2", "--pybullet-episodes", "0", *flags])


def test_a_crash_is_no_score_and_fails_the_command(capsys):
    source = policy_source("1 // self.luck - 1").replace("pass", "self.luck = env.unwrapped.np_random_seed % 2")
    Path("mine.py").write_text(source)
    assert run("--tasks", "Crossing", "--policy", "mine:Mine") == 1
    assert "| error or hang in 1 of 2 |" in Path("runs/table/table.md").read_text("utf-8")
    assert "ZeroDivisionError" in capsys.readouterr().err.splitlines()[-1]
    assert json.loads(Path("runs/table/table.json").read_text())["version"] == 3


def test_a_model_that_does_not_fit_a_row_is_left_out_of_that_row_alone():
    assert run("--tasks", "Unmapped", "Crossing", "Clutter g1", "--policy", FOR_TURN3) == 0
    results = read_results(Path("runs/table/table.json"))
    assert {name: list(each.cells) for name, each in results.items()} == {
        "Clutter g1": ["random"],
        "Crossing": ["random", FOR_TURN3],
        "Unmapped": ["random"],
    }
    assert "--library turn3" in results["Clutter g1"].misfits[FOR_TURN3]
    assert Path("runs/table/table.md").read_text("utf-8").count("| does not fit |") == 2


@pytest.mark.parametrize(("policy", "cause"), [(FOR_TURN3, "fits none of these tasks"), ("lost.npz", "No such file")])
def test_a_model_that_runs_nowhere_is_a_mistake(capsys, policy, cause):
    assert run("--tasks", "Unmapped", "--policy", policy) == 2
    assert cause in capsys.readouterr().err
