"""On a local Dask cluster whose workers have a folder of their own."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import cloudpickle
import pytest

from biped_env import GaitLibrary, InputError
from helpers import policy_source, room, rows
from planners import evaluate
from planners.evaluation import cluster as ours
from planners.evaluation.job import Job

pytestmark = pytest.mark.usefixtures("in_process")
distributed = pytest.importorskip("distributed")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# The scheduler stands for a machine with no install of ours.
SCHEDULER = """import sys
sys.modules.update(planners=None, biped_env=None)
from distributed.cli.dask_scheduler import main
main()"""


@contextmanager
def running(folder, *arguments):
    with subprocess.Popen([sys.executable, *arguments, *LOCAL], cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def worker(folder, address):
    return running(folder, "-m", "distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("worker")
    (folder / "mine.py").write_text(policy_source(2))
    (folder / "turn.txt").write_text("2")
    GaitLibrary.load("pace").save(folder / "gaits.json")
    with (
        running(folder, "-c", SCHEDULER, "--port", "0", "--scheduler-file", "scheduler.json"),
        distributed.Client(scheduler_file=folder / "scheduler.json", set_as_default=False) as client,
        worker(folder, client.scheduler.address),
    ):
        client.wait_for_workers(1, timeout=120)
        yield client, folder


def success(cluster, episodes=2, **options):
    summary = evaluate("mine:Mine", episodes=episodes, world=room(), scheduler=cluster[0].scheduler.address, **options)
    return summary["policies"]["mine:Mine"]["success"]


def test_relative_paths_mean_the_clients_files(cluster, here, library):
    (here / "mine.py").write_text(policy_source("int(open('turn.txt').read()) + 9 * (len(info['action_mask']) - 3)"))
    (here / "turn.txt").write_text("0")
    with (here / "mine.py").open("a") as module:  # the first episode, which is played here, does not import it
        module.write("    def reset(self, env): env.unwrapped.np_random_seed % 2 and __import__('late')")
    (here / "late.py").write_text("")
    library.save("gaits.json")
    assert success(cluster, library="gaits.json", send=["turn.txt"]) == 1


def test_after_ctrl_c_the_next_run_scores_the_new_code(cluster, here):
    def interrupt(_, done, total):
        if done > 1:
            raise KeyboardInterrupt

    (here / "mine.py").write_text(policy_source(1))
    with pytest.raises(KeyboardInterrupt):
        success(cluster, 50, progress=interrupt)
    (here / "mine.py").write_text(policy_source(0))
    assert success(cluster, 2) == 1


@pytest.mark.parametrize("name", ["package_version", "our_release"])
def test_a_worker_with_another_version_is_refused(cluster, here, monkeypatch, name):
    (here / "mine.py").write_text(policy_source(0))
    monkeypatch.setattr(ours, name, lambda: "9.9")
    with pytest.raises(InputError, match=r"a Dask worker has biped-env .* but this is 9\.9"):
        success(cluster)


def test_a_worker_with_no_install_says_so(monkeypatch):
    task = cloudpickle.loads(cloudpickle.dumps(ours._portable_task()))
    monkeypatch.setitem(sys.modules, "planners.evaluation.cluster", None)
    assert "lacks biped-env" in task("run", b"", b"")


def test_losing_a_worker_changes_no_result(cluster, here):
    client, folder = cluster
    job = {"policies": ["random", "search"], "task": "Crossing", "episodes": 16, "noise": 1.0}
    with worker(folder, client.scheduler.address) as doomed:
        client.wait_for_workers(2, timeout=120)
        kill = lambda _, done, total: done == 8 and os.kill(doomed.pid, signal.SIGKILL)  # noqa: E731
        evaluate(**job, out="there", scheduler=client.scheduler.address, progress=kill)
        assert doomed.poll() == -signal.SIGKILL
    evaluate(**job, out="local")
    assert rows(here / "there") == rows(here / "local")


def test_a_cluster_gets_the_named_files_and_the_modules_beside_the_policy_and_nothing_else(here):
    sent = ["mine.py", "beside.py", "package/__init__.py", "package/inner/deep.py", "data/a/b.bin", "weights.txt"]
    for name in [*sent, "secret.txt", "other/script.py"]:
        (here / name).parent.mkdir(parents=True, exist_ok=True)
        (here / name).write_text("")
    job = Job("mine:Mine,file=weights.txt", {"backend": "poly"}, (), 0)
    assert ours.files_to_send(job, ["data"]) == sorted(here / name for name in sent)
    with pytest.raises(InputError, match="cannot send nothing"):
        ours.files_to_send(job, ["nothing"])
