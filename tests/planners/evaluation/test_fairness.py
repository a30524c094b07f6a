"""What is compared by default can be compared: fair policies, under their own rules, on worlds that are new to them."""

import json
import shutil
from pathlib import Path

import pytest

from biped_cli.main import main
from biped_env import VALIDATION_SEEDS, InputError
from helpers import room
from planners import evaluate

pytestmark = pytest.mark.usefixtures("in_process")
QUICK = "--steps 8192 --validation-worlds 2 --layers 8"


def train(words):
    pytest.importorskip("sb3_contrib")
    assert main(["train", *QUICK.split(), *words.split()]) == 0


def settings_of(folder):
    settings = json.loads(Path(folder, "settings.json").read_text())
    return settings["task"], settings["library"], settings["dwell"]


@pytest.mark.parametrize(
    ("task", "policies"),
    [("Crossing", ["mpc", "swept-mpc", "search", "rrt", "orca", "mppi", "blind"]), ("Unmapped", ["search", "blind"])],
)
def test_every_planner_is_fair_by_default(task, policies):
    summary = evaluate(policies, task, 1, max_episode_steps=2)
    assert not any(sees["upper_bound"] for sees in summary["sees"].values()) and not summary["failures"][0]["error"]


def test_an_upper_bound_is_paired_only_with_another():
    policies = ["mpc", "search,foresight=exact", "ppo", "mpc,foresight=exact"]
    pairs = [{row["first"], row["second"]} for row in evaluate(policies, "Crossing", 2)["differences"]]
    assert pairs == [{"mpc", "ppo"}, {"search,foresight=exact", "mpc,foresight=exact"}]


def test_a_run_is_scored_under_its_own_task_library_and_dwell_rule_unless_others_are_named(here):
    train("--library turn5 --dwell 3 --num-worlds 4 --out run")
    for index, policy in enumerate(["run", "run/checkpoint.zip"]):
        evaluate([policy, "mpc"], episodes=1, out=f"own{index}")
        assert settings_of(f"own{index}") == ("Open", "turn5", [1, 3])
    evaluate("run", "Crossing", 1, dwell=1, out="other")
    assert settings_of("other") == ("Crossing", "turn5", [1, 1])
    train("--library turn5 --dwell 2 --num-worlds 4 --out second")
    with pytest.raises(InputError, match="say with --dwell which"):
        evaluate(["run", "second"], episodes=1)


def test_training_seeds_are_scored_only_when_asked_for():
    with pytest.raises(InputError, match="ppo was trained on that of seed 0"):
        evaluate("ppo", "Open", 1, seed=0)
    assert evaluate("ppo", "Open", 1, seed=0, on_training_worlds=True) and evaluate("mpc", "Open", 1, seed=0)


def test_a_runs_own_worlds_are_known_under_any_name_and_must_not_change(here, capsys):
    for index in range(5):
        room(goal=(3, index)).save(f"training/{index}.json")
    train("--world training --out run")
    room(goal=(3, 0)).save("test/copy.yaml")
    room(goal=(4, 0)).save("test/new.json")
    with pytest.raises(InputError, match="run was trained on 1 of these 2 worlds"):
        evaluate("run", world="test")
    assert evaluate("run", world="test/new.json") and evaluate("run", world="test", on_training_worlds=True)
    shutil.copy("test/new.json", "training/4.json")
    assert main(["train", "--out", "run", "--resume", "--steps", "16384"]) == 2
    assert "worlds have changed" in capsys.readouterr().err


def test_training_and_an_evaluation_mean_the_same_by_success_and_by_courteous(here):
    words = "--task Crossing --reward courtesy=1 --noise 0 --observation route --steps 16384 --layers 128 128"
    train(f"{words} --num-worlds 20 --validation-worlds 60 --out run")
    curve = json.loads(Path("run/curve.json").read_text())["curve"]
    result = evaluate("run", episodes=60, seed=VALIDATION_SEEDS[0])["policies"]["run"]
    assert (result["success"], result["courteous"]) in [(point["success"], point["courteous"]) for point in curve]
    assert result["success"] > result["courteous"]
