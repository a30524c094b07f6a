"""The four seams, each tried with a part that the package does not ship, and the rules that keep them apart."""

import ast
import inspect
import os
import re
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from actions import LEFT, RIGHT, STRAIGHT
from biped_env import InputError
from biped_env.backends.backend import EngineBackend
from biped_env.backends.registry import BACKENDS, BackendKind
from biped_env.env import BipedNavEnv
from biped_env.episode.options import Options
from biped_env.episode.tasks import TASKS
from helpers import box, make, poses, rollout, room, run_policy
from planners import make_policy
from toys import JOINTS, STRIDE_LENGTH, TURNS, Chaser, ToyLibrary, ToyWalker

ROOT = Path(__file__).parent.parent


@pytest.fixture
def toy(monkeypatch):
    def backend(library, physics, count):
        return EngineBackend(library, physics, [ToyWalker() for _ in range(count)])

    monkeypatch.setitem(BACKENDS, "toy", BackendKind(backend, options=(), feels_limits=True))
    return lambda **options: make(backend=None, library=ToyLibrary(), dwell=1, allow_uncertified=True, **options)


@pytest.fixture
def chased(monkeypatch):
    monkeypatch.setitem(TASKS, "Chase", replace(TASKS["Crossing"], name="Chase", people=lambda generator: Chaser()))
    return BipedNavEnv(task="Chase", backend="poly", world=room())


@pytest.mark.soak
class TestToys:
    """A new walker or crowd compiles the whole step again, so the quick suite runs these as plain Python."""

    def test_a_toy_walker_reaches_the_goal_in_the_strides_that_the_distance_takes(self, toy):
        *_, (*_, info) = results = rollout(toy(world=room(goal_radius=0.5)), [STRAIGHT] * 99, seed=0)
        assert info["outcome"] == "goal" and len(results) == np.ceil((8 - 0.5) / STRIDE_LENGTH)
        assert info["pose"] == pytest.approx([len(results) * STRIDE_LENGTH, 0, 0])

    def test_its_six_numbers_its_fourteen_joints_and_its_fall_all_come_through(self, toy):
        env = toy(world=room())
        obs, *_, info = rollout(env, [RIGHT] + [LEFT] * 5, seed=0)[-1]
        assert info["gait_state"].tolist() == [TURNS[LEFT]] * 5 + [TURNS[RIGHT]]
        assert obs[env.unwrapped.observation_slices["gait_state"]] == pytest.approx(info["gait_state"])
        assert env.unwrapped.last_stride.joint_angles[-1] == pytest.approx(TURNS[LEFT] * np.arange(JOINTS))
        assert info["dizziness"] == pytest.approx(4 * TURNS[LEFT])
        state = env.unwrapped.get_state()
        assert env.step(STRAIGHT)[-1]["outcome"] == "running"
        env.unwrapped.set_state(state)
        assert env.step(LEFT)[-1]["outcome"] == "fall"

    def test_its_fast_model_predicts_it_and_the_search_steers_it_round_a_wall(self, toy):
        env, actions = toy(world=room(obstacles=[box(3.5, -1.5, 4, 1.5)])), [LEFT, RIGHT, LEFT]
        env.reset(seed=0)
        np.testing.assert_allclose(env.unwrapped.predict([actions]).poses[0], poses(rollout(env, actions)), atol=1e-12)
        assert run_policy(env, make_policy("search", horizon=5, width=12))[-1]["outcome"] == "goal"

    def test_it_refuses_options_and_backends_that_it_lacks(self, toy):
        with pytest.raises(InputError, match="push needs backend='pybullet'"):
            toy(push=1)
        with pytest.raises(InputError, match="no backend 'pybullet'"):
            make(backend="pybullet", library=ToyLibrary(), dwell=1, allow_uncertified=True)

    def test_a_live_crowd_reacts_to_the_robot_is_sensed_and_collides(self, chased):
        def person_after(actions):
            rollout(chased, actions, seed=0)
            return chased.sensed().people[0]

        _, x, y, vx, _ = person_after([STRAIGHT] * 2)
        assert (x, y, vx) == pytest.approx((8 - 0.5 * chased.sensed().time, 0, -0.5), abs=0.01)
        assert person_after([LEFT] * 3)[2] > 0.02 and person_after([RIGHT] * 3)[2] < -0.02
        assert rollout(chased, [STRAIGHT] * 30, seed=0)[-1][-1]["outcome"] == "collision"

    def test_a_live_crowd_goes_back_with_the_state_and_exact_foresight_runs_it(self, chased):
        rollout(chased, [STRAIGHT] * 3, seed=0)
        state, actions = chased.get_state(), [STRAIGHT] * 9
        future = chased.predict([actions], foresight="exact")
        clearances = [info["clearance"] for *_, info in rollout(chased, actions)]
        assert clearances[-1] == 0 and future.clearances[0, : len(clearances)] == pytest.approx(clearances)
        chased.set_state(state)
        assert [info["clearance"] for *_, info in rollout(chased, actions)] == clearances


def test_the_toys_run_as_plain_python():
    command = [sys.executable, "-m", "pytest", "-q", "-m", "soak", "-p", "no:cacheprovider", f"{__file__}::TestToys"]
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    assert done.returncode == 0 and "6 passed" in done.stdout, done.stdout
    assert len(inspect.getsourcelines(ToyWalker)[0]) < 60


def nodes_in(*folders):
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text("utf-8"))))


def comparisons_with(names, *folders):
    """The lines that compare anything with one of these texts."""
    return [
        f"{path.relative_to(ROOT).as_posix()}: {ast.unparse(node)}"
        for path, node in nodes_in(*folders)
        if isinstance(node, ast.Compare | ast.MatchValue)
        and any(isinstance(part, ast.Constant) and part.value in names for part in ast.walk(node))
    ]


def test_no_file_in_planners_reads_another_packages_private_names():
    def names_set_in(folder):
        nodes = [node for _, node in nodes_in(folder)]
        fields = {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
        return fields | {node.name for node in nodes if isinstance(node, ast.FunctionDef)}

    documented = ("_replace", "_asdict", "_fields", "_exit")  # of named tuples, and of `os`
    inherited = names_set_in("biped_env") - names_set_in("planners")
    inherited -= {"_options"}  # which Stable-Baselines3's `VecEnv` leaves for its subclasses
    for path, node in nodes_in("planners"):
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr) and node.attr not in documented:
            is_own = ast.unparse(node.value) in ("self", "super()") and node.attr not in inherited
            assert is_own, f"{path.name}: {ast.unparse(node)}"
        assert not (isinstance(node, ast.alias) and re.match("_[a-zA-Z]", node.name)), path.name


def test_only_the_backends_test_which_engine_runs_and_nothing_tests_a_tasks_name():
    found = comparisons_with([*BACKENDS, *TASKS], "biped_env", "planners", "scripts")
    # "pybullet" also names a view.
    assert [line for line in found if not line.startswith("biped_env/backends/") and "view" not in line] == []


def test_every_task_is_registered_from_its_record():
    assert {task.id for task in TASKS.values()} == {name for name in gym.registry if name.startswith("BipedNav/")}


def test_an_option_is_saved_with_an_evaluation_unless_it_is_marked():
    changed = {"task": "Hallway", "backend": "pybullet", "scene": "doorway", "flow": 3.0, "num_worlds": 5}
    changed |= {"reward": {"time": 2}, "max_episode_steps": 9, "balance": True, "solid": True, "risk": 0.5}
    changed |= {"perception": "realistic", "actions": "velocity", "noticing": 0.5, "lidar": {"hits": "legs"}}
    saved = Options.of(changed).to_save() | Options.of({"task": "Social", "people": 4}).to_save()
    assert {each.name for each in fields(Options) if not each.metadata} <= set(saved)
    assert "flow" not in Options.of({"task": "Hallway"}).to_save()
