import csv
import json
import math
import os
import shlex
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from biped_cli.main import main
from biped_env import TEST_SEEDS, InputError
from helpers import box, room
from planners import evaluate
from planners.evaluation.episode import Record, shortest_path
from planners.evaluation.summary import compare, summarise

USERS_POLICIES = """
import os, numpy as np

class Moody:
    def reset(self, env):
        self.mood = env.unwrapped.np_random_seed % 5
    def act(self, obs, info):
        print("chatter")
        if self.mood == 0: raise RuntimeError("no,\\nnever")
        while self.mood == 1: pass
        if self.mood == 2: os._exit(3)
        return 99 if self.mood == 3 else np.random.randint(3)
"""
JOB = {"policies": ["random", "search"], "task": "Crossing", "episodes": 24, "noise": 1.0}


def rows(folder):
    """Without the wall-clock columns."""
    with (folder / "episodes.csv").open(encoding="utf-8") as file:
        return [{key: value for key, value in row.items() if not key.endswith("_ms")} for row in csv.DictReader(file)]


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    evaluate(**JOB, out=folder)
    return folder


def test_the_summary_agrees_with_the_rows(reference):
    summary, table = json.loads((reference / "summary.json").read_text()), rows(reference)
    assert [int(row["seed"]) for row in table] == 2 * list(TEST_SEEDS[:24])
    strides = [int(row["strides"]) for row in table if (row["policy"], row["outcome"]) == ("search", "goal")]
    assert summary["policies"]["search"]["success"] == len(strides) / 24 > 0.9
    assert summary["policies"]["search"]["strides"] == pytest.approx(np.mean(strides))
    assert 1 < summary["policies"]["search"]["path_ratio"] < 1.5
    assert summary["differences"][0]["success_interval"][0] > 0.5
    assert {"numpy", "biped-env"} <= summary["versions"].keys()
    assert (reference / "summary.png").stat().st_size


def test_a_replay_line_replays(reference, tmp_path, capsys):
    failure = next(row for row in rows(reference) if row["replay"])
    assert main([*shlex.split(failure["replay"])[1:], "--no-video", "--out", str(tmp_path)]) == 0
    assert capsys.readouterr().out.startswith(
        f"{failure['outcome']}: {failure['strides']} strides, {float(failure['time']):.1f} s"
    )


def test_a_killed_run_resumes_with_nothing_lost_or_repeated(reference, tmp_path):
    table = tmp_path / "episodes.csv"
    with subprocess.Popen(
        [sys.executable, "-c", f"import planners; planners.evaluate(**{JOB}, out={str(tmp_path)!r})"]
    ) as run:
        while run.poll() is None and not (table.exists() and table.read_text().count("\n") > 4):
            time.sleep(0.01)
        run.kill()
    kept = table.read_text().splitlines()
    assert 4 < len(kept) < 49
    table.write_text("\n".join(kept) + "\nsearch,20000")  # as if cut short in mid-line
    evaluate(**JOB, out=tmp_path, workers=2)
    assert rows(tmp_path) == rows(reference)
    assert set(kept) <= set(table.read_text().splitlines())  # with their timings, so they were not run again


def test_a_folder_with_other_settings_is_refused(reference):
    before = (reference / "episodes.csv").read_text()
    with pytest.raises(InputError, match=r"other settings \(backend was 'poly', and is now 'hzd'\)"):
        evaluate(**JOB, backend="hzd", out=reference)
    assert (reference / "episodes.csv").read_text() == before


def test_a_bad_policy_costs_its_episode_and_its_name_stays_text(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(USERS_POLICIES)
    monkeypatch.chdir(tmp_path)
    job = {
        "policies": {'=$x_$"[b]': "mine:Moody"},
        "task": "Open",
        "episodes": 5,
        "seed": 0,
        "timeout": 1,
        "workers": 2,
    }
    summary = evaluate(**job, out="out")
    table = rows(tmp_path / "out")
    assert [row["outcome"] for row in table[:4]] == ["error", "hang", "error", "error"]
    assert table[4]["outcome"] in ("goal", "timeout", "collision")
    assert (table[0]["error"], table[0]["policy"]) == ("RuntimeError: no, never", "'=$x_$\"[b]")
    assert "exit code 3" in table[2]["error"]
    assert evaluate(**job, out="out") == summary


def test_a_mistyped_policy_ends_the_run_and_leaves_the_folder_free(tmp_path):
    with pytest.raises(InputError, match="unknown policy 'serach'"):
        evaluate("serach", "Open", out=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_folder_of_worlds_and_a_policy_object(tmp_path):
    class Straight:
        def reset(self, env): ...
        def act(self, obs, info):
            return 0

    room().save(tmp_path / "a.json")
    room(obstacles=[box(3, -1, 4, 1)]).save(tmp_path / "b.yaml")
    evaluate({"straight": Straight()}, world=tmp_path, out=tmp_path / "out")
    assert [(row["world"][-6:], row["outcome"]) for row in rows(tmp_path / "out")] == [
        ("a.json", "goal"),
        ("b.yaml", "collision"),
    ]


def test_a_cluster_that_loses_a_worker_gives_the_same_results(reference, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=0, scheduler_port=0, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--nthreads", "1"]
        command += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]

        def kill_one(_, done, total):
            if done == 8:
                os.kill(workers[0].pid, signal.SIGKILL)

        try:
            client.wait_for_workers(2, timeout=120)
            evaluate(**JOB, out=tmp_path, scheduler=cluster.scheduler_address, progress=kill_one)
            assert [worker.poll() for worker in workers] == [-signal.SIGKILL, None]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert rows(tmp_path) == rows(reference)


def test_statistics_against_hand_worked_figures():
    def records(name, outcomes, strides):
        return [Record(name, seed, "goal" if won else "collision", strides) for seed, won in enumerate(outcomes)]

    first, second = records("a", [1] * 5 + [0] * 5, 10), records("b", [1] * 10, 8)
    assert summarise({"a": first})["policies"]["a"]["success_interval"] == pytest.approx([0.2366, 0.7634], abs=1e-4)
    difference = compare(first, second)
    assert (difference["success"], difference["strides"], difference["p_value"]) == (0.5, -2, 2 / 2**5)


def test_the_shortest_path_against_geometry():
    """Round the end of a thin wall: two tangents to the robot's disc about its tip, and the arc between them."""
    reach = math.hypot(4, 3)
    exact = 2 * math.sqrt(reach**2 - 0.04) + 0.4 * (math.atan2(3, 4) + math.asin(0.2 / reach)) - 1
    assert shortest_path(room(obstacles=[box(4, -5, 4.001, 3)])) == pytest.approx(exact, rel=0.015)
