"""What was scored is what the user has now."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from biped_cli.main import main
from biped_env import InputError
from biped_env.support.files import ASSETS
from helpers import policy_source, room, rows
from planners import evaluate
from planners.evaluation.children import Reply
from planners.evaluation.episode import EpisodeRecord
from planners.evaluation.job import Job
from planners.evaluation.reuse import fingerprint, why_stale
from planners.evaluation.store import Store

pytestmark = pytest.mark.usefixtures("in_process")
READS_LATE = policy_source("int(open('turn.txt').read()) if info['time'] else 0")


def outcomes(policies, **options):
    """In this room, walking straight reaches the goal, and turning for ever does not."""
    summary = evaluate(policies, episodes=1, out="out", **{"world": room(), **options})
    return [result["success"] for result in summary["policies"].values()]


def lines():
    """With their timings, so a row that is still there was not played again."""
    return set(Path("out/episodes.csv").read_text().splitlines())


def test_kept_rows_must_play_out_as_they_did(here):
    Path("mine.py").write_text(READS_LATE)
    Path("turn.txt").write_text("0")
    assert outcomes("mine:Mine") == [1]
    before = lines()
    assert outcomes("mine:Mine", keep=True) == [1] and lines() == before
    Path("turn.txt").write_text("1")
    with pytest.warns(UserWarning, match="afresh, since it now acts otherwise on seed 2000000"):
        assert outcomes("mine:Mine", keep=True) == [0]
    assert [row["outcome"] for row in rows(here / "out", "superseded-1.csv")] == ["goal"]


class Replaying:
    """Children whose policies act as they did."""

    def run(self, request):
        return Reply(EpisodeRecord(request.label, request.seed, "goal", trace="same"))


def reason(source, change=lambda: None, keep=False, is_finished=True, **options):
    """Why a folder's row of this policy is stale after the change."""
    jobs = (Job({"it": source}, {"task": "Open", "backend": "poly", **options}, (), 0) for _ in range(2))
    shutil.rmtree("out", ignore_errors=True)
    job = next(jobs)
    store = Store(Path("out"), job.settings())
    store.begin({"it": fingerprint(job, "it")}, {})
    store.add(EpisodeRecord("it", 0, "goal", trace="same"))
    if is_finished:
        Path("out/summary.json").touch()
    change()
    job = next(jobs)
    return why_stale(job, Store(Path("out"), job.settings()), "it", keep, Replaying())


def test_when_rows_are_kept(here, monkeypatch):
    def edit():
        Path("mine.py").write_text(Path("mine.py").read_text() + "\n")

    Path("mine.py").write_text(policy_source(0))
    shutil.copy(ASSETS / "policies/Open-turn3.npz", "mine.npz")
    assert reason("mpc") == reason("mine.npz") == reason("mpc", generator="biped_env:posts_world") == ""
    for options in ({"source": "mine:Mine"}, {"source": Replaying}, {"source": "mpc", "generator": lambda _: room()}):
        assert "--keep" in reason(**options)
        assert reason(**options, keep=True) == reason(**options, is_finished=False) == ""
    assert reason("mine:Mine", edit, keep=True) == reason("mine:Mine", edit, is_finished=False) == "mine.py has changed"
    monkeypatch.setattr(
        Replaying, "run", lambda *_: Reply(EpisodeRecord("it", 0, "goal", trace="same", world_digest="new"))
    )
    assert "acts otherwise" in reason("mine:Mine", keep=True)
    retrain = lambda: shutil.copy(ASSETS / "policies/Crowd-turn3.npz", "mine.npz")  # noqa: E731
    assert reason("mine.npz", retrain) == "mine.npz has changed"
    upgrade = lambda: monkeypatch.setattr("planners.evaluation.reuse.our_release", lambda: "9.0")  # noqa: E731
    assert reason("mpc", upgrade) == "biped-env has changed"


@pytest.mark.parametrize("module", ["gymnasium_env", "biped_env_extras", "biped_envs"])
def test_a_module_that_is_only_named_like_a_library_is_the_users(here, module):
    def write(goal):
        Path(f"{module}.py").write_text(f"from helpers import room\ndef world(seed): return room(goal=({goal}, 0))")

    write(3)
    assert reason("mpc", lambda: write(4), keep=True, generator=f"{module}:world") == f"{module}.py has changed"


def test_a_folder_grows_and_a_row_from_a_crash_is_played_again(here):
    evaluate("mpc", "Open", 3, out="out")
    store = Store(here / "out", json.loads(Path("out/summary.json").read_text())["settings"])
    store.records["mpc", 2_000_001] = replace(store.records["mpc", 2_000_001], outcome="error", error="it was killed")
    store.rewrite()
    before = {line for line in lines() if "killed" not in line}
    assert evaluate(["search", "mpc"], "Open", 4, out="out")["policies"]["mpc"]["success"] == 1
    with pytest.warns(UserWarning, match="also holds rows of search"):
        evaluate("mpc", "Open", 1, out="out")
    assert (before <= lines(), len(before), len(lines())) == (True, 3, 9)
    with pytest.raises(InputError, match="other settings"):
        outcomes("mpc")


def test_with_no_out_each_evaluation_gets_a_folder_and_an_unfinished_one_resumes(here):
    line = ["evaluate", "--task", "Open", "--episodes", "1", "--policy"]
    assert main([*line, "mpc"]) == main([*line, "search"]) == 0
    (here / "runs/evaluation-2/summary.json").unlink()
    assert main([*line, "search"]) == 0
    scored = [list(json.loads(path.read_text())["policies"]) for path in sorted(here.glob("runs/*/summary.json"))]
    assert scored == [["mpc"], ["search"]]
