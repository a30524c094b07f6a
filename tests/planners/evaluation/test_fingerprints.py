"""What was scored is what the user has now."""

import json
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest

from biped_cli.main import main
from biped_env import InputError
from biped_env.support.files import ASSETS
from helpers import policy_source, room, rows
from planners import evaluate
from planners.evaluation.digests import digest_of_state


def outcomes(policies, **options):
    """In this room, walking straight reaches the goal, and turning for ever does not."""
    summary = evaluate(policies, episodes=1, out="out", **{"world": room(), **options})
    return [result["success"] for result in summary["policies"].values()]


def edit(path, text):
    Path(path).write_text(text)


@pytest.mark.parametrize(
    ("action", "file", "before", "after"),
    [
        ("0", "mine.py", policy_source(0), policy_source(1)),
        ("late()", "helper.py", "TURN = 0", "TURN = 1"),
        ("int(open('weights.txt').read()) if info['time'] else 0", "weights.txt", "0", "1"),
    ],
    ids=["its code", "a module that it imports late", "weights that it reads late"],
)
def test_an_edit_is_scored_afresh_and_the_old_rows_are_kept(here, action, file, before, after):
    edit("mine.py", policy_source(action, "def late():\n    from helper import TURN\n    return TURN"))
    edit(file, before)
    assert outcomes("mine:Mine") == [1]
    edit(file, after)
    with pytest.warns(UserWarning, match=f"afresh, since {file} has changed"):
        assert outcomes("mine:Mine") == [0]
    assert [row["outcome"] for row in rows(here / "out", "superseded-1.csv")] == ["goal"]


def test_objects_count_by_their_state_and_code(here):
    class Turning:
        def __init__(self, turn):
            self.turn = np.array(turn)

        def reset(self, env): ...
        def act(self, obs, info):
            return int(self.turn)

    assert outcomes({"a": Turning(0), "b": Turning(0)}) == [1, 1]
    before = (here / "out/episodes.csv").read_text().splitlines()
    with pytest.warns(UserWarning, match="scoring b afresh, since its state has changed"):
        assert outcomes({"a": Turning(0), "b": Turning(1)}) == [1, 0]
    assert before[1] in (here / "out/episodes.csv").read_text()  # with its timings, so it was not run again


def test_rows_with_no_fingerprint_are_not_reused(here):
    edit("mine.py", policy_source(0, "import threading") + "    def __init__(self): self.lock = threading.Lock()")
    outcomes("mine:Mine")
    with pytest.warns(UserWarning, match="its state cannot be read"):
        outcomes("mine:Mine")


def test_new_weights_a_new_release_and_a_new_generator_are_noticed(here, monkeypatch):
    shutil.copy(ASSETS / "policies/Open-turn3.npz", "mine.npz")
    outcomes(["mine.npz", "ppo"], world=None, generator=lambda seed: room())
    shutil.copy(ASSETS / "policies/Crowd-turn3.npz", "mine.npz")
    with pytest.warns(UserWarning) as caught:
        outcomes(["mine.npz", "ppo"], world=None, generator=lambda seed: room(goal=(3, 0)))
        monkeypatch.setattr("planners.evaluation.job.our_release", lambda: "9.0")
        outcomes(["ppo"], world=None, generator=lambda seed: room(goal=(3, 0)))
    said = " ".join(str(each.message) for each in caught)
    assert all(f"since {what} has changed" in said for what in ("mine.npz", "the generator", "biped-env"))
    with pytest.raises(InputError, match="other settings"):
        outcomes("ppo")


def test_more_episodes_and_another_policy_extend_a_folder(here):
    evaluate("mpc", "Open", 2, out="out")
    before = (here / "out/episodes.csv").read_text().splitlines()
    evaluate(["search", "mpc"], "Open", 3, out="out")
    with pytest.warns(UserWarning, match="also holds rows of search"):
        evaluate("mpc", "Open", 1, out="out")
    after = (here / "out/episodes.csv").read_text().splitlines()
    assert (set(before) <= set(after), len(after)) == (True, 7)


def test_with_no_out_each_evaluation_gets_a_folder_and_an_unfinished_one_resumes(here):
    line = ["evaluate", "--task", "Open", "--episodes", "1", "--policy"]
    assert main([*line, "mpc"]) == main([*line, "search"]) == 0
    (here / "runs/evaluation-2/summary.json").unlink()
    assert main([*line, "search"]) == 0
    scored = [list(json.loads(path.read_text())["policies"]) for path in sorted(here.glob("runs/*/summary.json"))]
    assert scored == [["mpc"], ["search"]]


def test_digests_of_state():
    def closure(value):
        return lambda: value

    def cycle(value):
        items = [value, {"a", "b"}]
        items.append(items)
        return items

    for build in (closure, cycle, np.random.default_rng, lambda value: {"weights": np.full(3, value)}):
        assert digest_of_state(build(1)) == digest_of_state(build(1)) != digest_of_state(build(2))
    assert digest_of_state([threading.Lock()]) is None
