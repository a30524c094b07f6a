"""Compiling side by side. A job whose types differed from the episode's would compile in vain."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import pytest

from biped_cli import warm_up
from biped_env.env import BipedNavEnv
from biped_env.episode.batch import run_batch
from biped_env.support.compiled import is_compiled
from biped_env.worlds.geometry.packing import scene_at
from biped_env.worlds.geometry.scene import empty_scene


@pytest.fixture(scope="module")
def env():
    env = BipedNavEnv(task="Crossing")
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("name", ["walker", "route", "batch", "policy", "world", "postures", "picture", "choice"])
def test_each_job_runs(env, name):
    assert warm_up._jobs(env, "mpc,foresight=exact")[name].work() is None


def test_the_empty_scene_has_the_types_of_those_in_a_batch(env):
    scenes = numba.typeof(env.simulation.worlds.scenes)
    scene_at.for_kernels.compile((scenes, numba.int64))
    assert scene_at.for_kernels.overloads[scenes, numba.int64].signature.return_type == numba.typeof(empty_scene())


def test_jobs_run_after_those_that_they_wait_for(env, monkeypatch):
    order, shown = [], []
    waits = {"late": ("first", "second"), "second": ("first",), "first": (), "free": ()}
    jobs = {name: warm_up._Job(partial(order.append, name), after) for name, after in waits.items()}
    stand_ins = {"_jobs": lambda *_: jobs, "is_compiled": lambda *_: False, "usable_cores": lambda: 2}
    for name, each in (stand_ins | {"process_pool": ThreadPoolExecutor, "_quietly": lambda work: work()}).items():
        monkeypatch.setattr(warm_up, name, each)
    warm_up.compile_side_by_side(env, "mpc", lambda stage, done, total: shown.append(done / total))
    assert [name for name in order if name != "free"] == ["first", "second", "late"] and len(order) == 4
    assert shown == sorted(shown) and (shown[0], shown[-1]) == (0, 1)


def test_with_a_warm_cache_no_process_is_started(env, monkeypatch):
    assert is_compiled(run_batch, *env.simulation.batch_arguments)
    monkeypatch.setattr(warm_up, "process_pool", None)
    warm_up.compile_side_by_side(env, "mpc", None)


def test_a_users_policy_is_not_run_in_a_job(env):
    assert "policy" not in warm_up._jobs(env, "mine:Mine")
