"""Users' models run as they were trained."""

import importlib
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from biped_cli.main import main
from biped_env import InputError
from biped_env.wrappers import MaskInObservation
from helpers import make, run_policy
from planners import make_policy

vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
OFF_POLICY = {"buffer_size": 50, "learning_starts": 1000}
ALGORITHMS = {
    "sb3_contrib.MaskablePPO": {"n_steps": 8, "batch_size": 8, "n_epochs": 1},
    "sb3_contrib.RecurrentPPO": {
        "n_steps": 8,
        "batch_size": 8,
        "n_epochs": 1,
        "policy_kwargs": {"lstm_hidden_size": 16},
    },
    "sb3_contrib.TRPO": {"n_steps": 8, "batch_size": 8},
    "sb3_contrib.QRDQN": OFF_POLICY,
    "stable_baselines3.PPO": {"n_steps": 8, "batch_size": 8, "n_epochs": 1},
    "stable_baselines3.A2C": {},
    "stable_baselines3.DQN": OFF_POLICY,
}


def trained(algorithm, envs, policy=None):
    module, name = algorithm.split(".")
    policy = policy or ("MlpLstmPolicy" if "Recurrent" in name else "MlpPolicy")
    return getattr(importlib.import_module(module), name)(policy, envs, seed=0, **ALGORITHMS[algorithm]).learn(16)


def own_loop(model, envs):
    """The primitives of one episode, as Stable-Baselines3's documentation plays it."""
    envs.seed(5)
    obs, memory, starts, primitives = envs.reset(), None, np.ones(1, bool), []
    while not (primitives and starts[0]):
        masks = {"action_masks": envs.env_method("action_masks")} if "Maskable" in type(model).__name__ else {}
        actions, memory = model.predict(obs, memory, starts, deterministic=True, **masks)
        obs, _, starts, infos = envs.step(actions)
        primitives.append(infos[0]["primitive"])
    return primitives


def ours(name):
    return [info["primitive"] for info in run_policy(make(dwell=2), make_policy(name), seed=5)]


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_model_walks_as_in_its_own_loop(here, algorithm, normalised):
    envs = vec_env.DummyVecEnv([partial(make, dwell=2)])
    envs = vec_env.VecNormalize(envs) if normalised else envs
    model = trained(algorithm, envs)
    model.save("model.zip")
    if normalised:
        with pytest.raises(InputError, match="trained under VecNormalize"):
            make_policy("model.zip")
        envs.training = False
        envs.save("vecnormalize.pkl")
    assert ours("model.zip") == own_loop(model, envs)


def test_statistics_where_rl_zoo_puts_them_or_by_option(here):
    envs = vec_env.VecNormalize(vec_env.DummyVecEnv([partial(make, dwell=2)]))
    model = trained("stable_baselines3.A2C", envs)
    model.save("Open-v0.zip")
    envs.training = False
    envs.save("stats.pkl")
    expected = own_loop(model, envs)
    assert ours("Open-v0.zip,vecnormalize=stats.pkl") == expected != ours("Open-v0.zip,vecnormalize=false")
    (here / "Open-v0").mkdir()
    (here / "stats.pkl").rename(here / "Open-v0/vecnormalize.pkl")
    assert ours("Open-v0.zip") == expected


def test_a_recurrent_model_keeps_its_state(here):
    trained("sb3_contrib.RecurrentPPO", make()).save("model.zip")
    env, policy = make(), make_policy("model.zip")
    obs, info = env.reset(seed=0)
    policy.reset(env)
    memories = [(policy.act(obs, info), policy._memory[0])[1] for _ in range(2)]
    assert (memories[0] != memories[1]).any()


def test_a_custom_policy_class_loads_and_a_mismatch_is_refused(here):
    from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy

    class Mine(MaskableActorCriticPolicy): ...

    envs = vec_env.DummyVecEnv([partial(make, dwell=2, observation=["goal", "rays"])])
    trained("sb3_contrib.MaskablePPO", envs, Mine).save("model.zip")
    policy = make_policy("model.zip")
    assert not any(info["masked"] for info in run_policy(make(dwell=2, observation=["goal", "rays"]), policy))
    with pytest.raises(InputError, match="it needs --observation goal rays"):
        run_policy(make(observation=["rays", "goal"]), policy)
    with pytest.raises(InputError, match="it needs --library turn3"):
        run_policy(make(library="turn9", observation=["goal", "rays"]), policy)
    with pytest.raises(InputError, match="but the environment has"):
        run_policy(MaskInObservation(make(observation=["goal", "rays"])), policy)


@pytest.mark.parametrize("wrap", [lambda env: env, gym.wrappers.NormalizeObservation])
def test_a_model_is_refused_another_robot_with_spaces_of_the_same_size(here, wrap):
    trained("stable_baselines3.A2C", wrap(make(library="g1"))).save("model.zip")
    with pytest.raises(InputError, match="trained for the 21 gaits of g1, and omni has other ones"):
        run_policy(wrap(make(library="omni")), make_policy("model.zip"))


def test_a_model_that_does_not_record_its_robot_gets_a_warning():
    checkpoint = Path(__file__).parents[2] / "formats/v1/training/checkpoint.zip"
    with pytest.warns(UserWarning, match="does not record its robot; check that it was trained with turn3"):
        run_policy(make(), make_policy(checkpoint))


def test_a_model_gets_its_own_observation_and_is_checked_against_it_under_a_wrapper(here):
    envs = vec_env.DummyVecEnv([lambda: MaskInObservation(make(observation=["rays", "goal"]))])
    trained("sb3_contrib.MaskablePPO", envs, "MultiInputPolicy").save("model.zip")
    with pytest.raises(InputError, match="it needs --observation rays goal"):
        run_policy(MaskInObservation(make(observation=["goal", "rays"])), make_policy("model.zip"))
    wrapper = ["--wrapper", "biped_env.wrappers:MaskInObservation"]
    assert main(["run", "--task", "Open", "--backend", "poly", "--no-video", "--policy", "model.zip", *wrapper]) == 0


def test_sac_drives_the_g1_by_velocity(here):
    env = make(library="g1", actions="velocity")
    importlib.import_module("stable_baselines3").SAC("MlpPolicy", env, seed=0, **OFF_POLICY).learn(8).save("sac.zip")
    assert run_policy(env, make_policy("sac.zip"))[-1]["distance"] > 0
