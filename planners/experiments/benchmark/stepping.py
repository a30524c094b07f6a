"""The benchmark's rates of stepping, on one core and, unless it says, on Clutter."""

import importlib.util
import math
import time
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np

from biped_env.backends.bullet.backend import bullet_walker_of
from biped_env.control.stride import DURATION
from biped_env.episode.tasks import TASKS
from biped_env.worlds.generators.clutter import clutter_world
from biped_env.worlds.world import World
from planners.experiments.benchmark.setups import BATCH, TASK, Figure, Scale, filled, single_env, vector_env
from planners.experiments.benchmark.timing import HUMANOID_STEP, Stepper, peer_steppers, rates, stepper

FEW_PARTS = ["goal", "rays", "gait_state"]
_CARTPOLE = "CartPole-v1"


def step_rates(scale: Scale) -> Iterator[Figure]:
    ours = {f"one {backend} environment": stepper(single_env(backend, scale.worlds)) for backend in ("poly", "hzd")}
    ours["one poly environment, with no num_worlds"] = stepper(gym.make(TASK, backend="poly"))
    walker, peers = _TimedWalker(single_env("pybullet", scale.worlds)), peer_steppers()
    batches = {
        f"{BATCH} poly environments": stepper(vector_env(scale.pool)),
        f"the same, observing {', '.join(FEW_PARTS)}": stepper(vector_env(scale.pool, observation=FEW_PARTS)),
    }
    measured = rates({**peers, **ours, **batches, "pybullet": walker.step}, scale.seconds)
    measured |= {name: BATCH * measured[name] for name in batches}
    for name in peers:
        yield Figure(name, measured[name], "steps/s")
    for name in (*ours, *batches):
        ratios = [f"{measured[name] / measured[peer]:.3g} × {peer}" for peer in peers if "Humanoid" not in peer]
        yield Figure(name, measured[name], "steps/s", ", ".join(ratios))
    humanoid = measured.get("HumanoidBulletEnv-v0")
    remark = f"HumanoidBulletEnv-v0: {humanoid * HUMANOID_STEP:.3g}" if humanoid else ""
    yield Figure("pybullet", measured["pybullet"] * walker.simulated / walker.strides, "simulated s/s", remark)
    yield Figure("pybullet's step over its stepSimulation calls", walker.overhead(scale.seconds), "×")


class _TimedWalker:
    def __init__(self, env: Any) -> None:
        self._env, self._step, self.simulated, self.strides = env, stepper(env), 0.0, 0
        self._walker = bullet_walker_of(env.unwrapped.simulation.backend, "this measurement")
        self._step()

    def step(self) -> None:
        self._step()
        self.simulated, self.strides = (
            self.simulated + self._env.unwrapped.simulation.workspaces[0].stride[DURATION],
            self.strides + 1,
        )

    def overhead(self, seconds: float) -> float:
        api, inside, clock = self._walker.client.api, 0.0, time.perf_counter
        step_simulation = api.stepSimulation

        def timed(client: int) -> None:
            nonlocal inside
            started = clock()
            step_simulation(client)
            inside += clock() - started

        with mock.patch.object(api, "stepSimulation", timed):
            started = clock()
            while clock() - started < seconds:
                self._step()
            return (clock() - started) / inside


def g1_rates(scale: Scale) -> Iterator[Figure]:
    batches = {name: vector_env(scale.worlds, library=name) for name in ("g1", "turn3")}
    rate = rates({name: stepper(envs) for name, envs in batches.items()}, scale.seconds)
    cost = f"a step costs {rate['turn3'] / rate['g1']:.3g} × that of turn3"
    yield Figure(f"{BATCH} poly environments with g1", BATCH * rate["g1"], "steps/s", cost)
    if importlib.util.find_spec("pinocchio"):
        walker = _TimedWalker(single_env("pybullet", scale.worlds, library="g1"))
        strides = rates({"g1": walker.step}, scale.seconds)["g1"]
        yield Figure("pybullet with g1", strides * walker.simulated / walker.strides, "simulated s/s")


def g1_rl_rates(scale: Scale) -> Iterator[Figure]:
    name, envs = (
        f"{BATCH} poly environments with g1-rl and velocities",
        vector_env(scale.pool, library="g1-rl", actions="velocity"),
    )
    rate = rates({_CARTPOLE: stepper(gym.make(_CARTPOLE)), name: stepper(envs)}, scale.seconds)
    yield Figure(name, BATCH * rate[name], "steps/s", f"{BATCH * rate[name] / rate[_CARTPOLE]:.3g} × {_CARTPOLE}")
    if importlib.util.find_spec("mujoco"):
        from planners.experiments.benchmark.bare_mujoco import SameWalk  # late, since it needs that extra

        walk = SameWalk()
        rate = rates({"ours": walk.in_environment, "bare": walk.bare}, scale.seconds)
        remark = f"{rate['ours'] / rate['bare']:.0%} of a bare loop of mj_step and the network"
        yield Figure("mujoco with g1-rl", walk.seconds * rate["ours"], "simulated s/s", remark)


def building_rates(scale: Scale) -> Iterator[Figure]:
    crowds = (12, 24, 120) if scale.cold_start else (12,)
    steppers = {_CARTPOLE: stepper(gym.make(_CARTPOLE))}
    for people in crowds:
        envs = gym.make_vec(
            "BipedNav/Building-v0", BATCH, backend="poly", actions="velocity", people=people, num_worlds=scale.worlds
        )
        steppers[str(people)] = stepper(envs)
    rate = rates(steppers, scale.seconds)
    for people in crowds:
        steps, cost = BATCH * rate[str(people)], rate["12"] / rate[str(people)]
        remark = f"{steps / rate[_CARTPOLE]:.3g} × {_CARTPOLE}; a step costs {cost:.3g} × that with 12"
        yield Figure(f"{BATCH} poly environments of Building, with {people} people", steps, "steps/s", remark)


def terrain_rate(scale: Scale) -> Iterator[Figure]:
    """Measure Terrain under random allowed actions, so that the robots meet the ground and seldom fall."""
    envs = gym.make_vec("BipedNav/Terrain-v0", BATCH, backend="poly", num_worlds=scale.worlds)
    envs, rng = filled(envs, scale.worlds), np.random.default_rng(0)

    def step() -> None:
        masks = envs.action_masks()
        envs.step((rng.random(masks.shape) * masks).argmax(axis=1))

    rate = rates({"Terrain": step}, scale.seconds)["Terrain"]
    yield Figure(f"{BATCH} poly environments of Terrain", BATCH * rate, "steps/s")


def _scaled_world(area: int, seed: int) -> World:
    return clutter_world(seed, obstacles=45 * area, side=50 * math.sqrt(area))


def cost_of_size(scale: Scale) -> Iterator[Figure]:
    worlds = max(scale.worlds // 3, 1)
    steppers: dict[str, Stepper] = {
        str(area): stepper(
            gym.make_vec(TASK, BATCH, backend="poly", generator=partial(_scaled_world, area), num_worlds=worlds)
        )
        for area in (1, 10)
    }
    measured = rates(steppers, scale.seconds)
    yield Figure("a step's cost with ten times the area and obstacles", measured["1"] / measured["10"], "×")


def cost_of_scene_and_mask(scale: Scale) -> Iterator[Figure]:
    """Measure what solid obstacles and the state mask cost.

    Each pair walks the same strides, and differs in one argument.
    """
    steppers: dict[str, Stepper] = {}
    for name, dwell in (("state", "state"), ("none", 1)):
        envs = vector_env(scale.worlds, library="agile", dwell=dwell, allow_uncertified=True)
        actions = np.full(BATCH, envs.library.primitives.straight)
        steppers[name] = partial(envs.step, actions)
    for task in ("Clutter", "Crowd"):
        for solid in (True, False):
            core = gym.make(TASKS[task].id, solid=solid).unwrapped
            core.reset(seed=0)
            steppers[f"{task} {solid}"] = partial(_circle_from, core, core.get_state())  # type: ignore[attr-defined]
    rate = rates(steppers, scale.seconds)
    yield Figure("a vector step's cost with the state mask", rate["none"] / rate["state"], "×")
    for task in ("Clutter", "Crowd"):
        yield Figure(f"a step's cost with solid=True, on {task}", rate[f"{task} False"] / rate[f"{task} True"], "×")


def _circle_from(core: Any, state: Any) -> None:
    core.set_state(state)
    for action in (0, 1, 1):
        core.step(action)


def prediction_rates(scale: Scale) -> Iterator[Figure]:
    core = single_env("poly", 1).unwrapped
    actions = np.random.default_rng(0).integers(3, size=(1000, 6))
    steppers: dict[str, Stepper] = {
        _CARTPOLE: stepper(gym.make(_CARTPOLE)),
        "step": stepper(single_env("poly", scale.worlds)),
        "predict": lambda: core.predict(actions),
        "state": lambda: core.set_state(core.get_state()),
    }
    rate = rates(steppers, scale.seconds)
    strides = actions.size * rate["predict"]
    yield Figure(
        "predict, 1,000 sequences of 6", strides, "strides/s", f"{strides / rate[_CARTPOLE]:.3g} × {_CARTPOLE}"
    )
    yield Figure("get_state and set_state together", rate["step"] / rate["state"], "poly steps")
