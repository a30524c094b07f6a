"""Networks as ONNX, and episodes as Minari's datasets."""

import json
import subprocess
import sys

import numpy as np
import pytest

from biped_cli.main import main
from biped_env import InputError
from helpers import make, room
from planners import Navigator, evaluate, make_policy
from planners.registry import network_named

pytestmark = pytest.mark.usefixtures("in_process", "here")
onnx = pytest.importorskip("onnx")
ALONE = """import sys, numpy as np, onnxruntime
session, given = onnxruntime.InferenceSession("policy.onnx"), np.load("given.npz")
np.save("actions.npy", session.run(None, {each.name: given[each.name] for each in session.get_inputs()})[0])
assert not {"biped_env", "planners", "torch"} & sys.modules.keys()"""


def exported(task):
    pytest.importorskip("ndonnx")
    assert main(["export", "ppo", "--task", task]) == 0
    return {each.key: json.loads(each.value) for each in onnx.load("policy.onnx").metadata_props}


@pytest.mark.parametrize(
    ("task", "actions"), [("Crowd", "primitive"), ("Building", "velocity"), ("Office", "primitive")]
)
def test_an_exported_policy_gives_the_same_actions_under_onnxruntime_alone(task, actions, rng):
    described, network, env = exported(task), network_named("ppo", task, None), make(task, actions=actions)
    seen = [env.reset(seed=0)[0]]
    for _ in range(100):
        obs, _, *ends, _ = env.step(network.choose(seen[-1], True))
        seen.append(env.reset()[0] if any(ends) else obs)
    masks = rng.permuted(np.tile(np.arange(len(env.unwrapped.library)) > 0, (len(seen), 1)), axis=1)
    np.savez("given.npz", observation=seen, action_mask=masks)
    subprocess.run([sys.executable, "-c", ALONE], check=True)
    assert np.load("actions.npy") == pytest.approx(network.choose(np.array(seen), masks), abs=2e-3)
    spans = [slice(part["start"], part["stop"]) for part in described["observation"]["parts"]]
    assert spans == list(env.unwrapped.observation_slices.values()) and described["action"]["kind"] == actions


def test_an_exported_file_is_a_policy_with_its_own_task():
    exported("Building")
    summary = evaluate(["policy.onnx", "ppo"], episodes=2)
    assert summary["settings"]["task"] == "Building" and summary["differences"][0]["time"] == 0
    assert Navigator("policy.onnx", world=room()).command(0, (0, 0, 0))[0] > 0
    with pytest.raises(InputError, match="was trained on that of seed 0"):
        evaluate("policy.onnx", episodes=1, seed=0)


def write_linear(weights):
    from onnx import TensorProto, helper, numpy_helper

    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, size])] for name, size in zip("xy", weights.shape)
    ]
    graph = helper.make_graph(
        [helper.make_node("MatMul", "xw", "y")], "own", *ends, [numpy_helper.from_array(weights, "w")]
    )
    onnx.save(helper.make_model(graph, ir_version=9, opset_imports=[helper.make_opsetid("", 17)]), "own.onnx")


def test_somebody_elses_network_is_a_policy_too():
    env, weights = make(observation=["goal"]), np.zeros((3, 3), np.float32)
    moves = env.unwrapped.library.primitives
    weights[0, moves.straight], weights[1, moves.leftmost], weights[1, moves.rightmost] = 1, 4, -4
    write_linear(weights)
    assert evaluate("own.onnx", "Open", 10, observation=["goal"])["policies"]["own.onnx"]["success"] > 0.5
    with pytest.raises(InputError, match="takes a flat 3 numbers"):
        evaluate("own.onnx", "Open", 1)


@pytest.mark.parametrize("words", [["mppi"], ["none.npz"], ["ppo", "--out", "a.txt"], ["ppo", "--library", "omni"]])
def test_what_cannot_be_exported_is_refused(words, here):
    assert main(["export", *words]) == 2 and not list(here.iterdir())


def test_a_damaged_file_is_refused(here):
    (here / "own.onnx").write_bytes(b"no network")
    with pytest.raises(InputError, match="cannot read it"):
        make_policy("own.onnx")


@pytest.mark.parametrize(
    "flags",
    ["--task Crossing --policy greedy --dwell 2", "--task Building --policy random --actions velocity --people 3"],
)
def test_a_recorded_dataset_loads_in_minari_and_replays(here, monkeypatch, flags):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(here))
    assert main(["record", *flags.split(), "--episodes", "3", "--noise", "1", "--max-episode-steps", "30"]) == 0
    (name,) = minari.list_local_datasets()
    dataset = minari.load_dataset(name)
    env, seeds = (
        dataset.recover_environment(),
        [each["seed"] for each in dataset.storage.get_episode_metadata(range(3))],
    )
    for episode, seed in zip(dataset, seeds, strict=True):
        first = env.reset(seed=int(seed))[0]
        obs, rewards, terminated, truncated, infos = zip(*map(env.step, episode.actions))
        assert np.array_equal(episode.observations, [first, *obs]) and np.array_equal(episode.rewards, rewards)
        assert (episode.terminations == terminated).all() and (episode.truncations == truncated).all()
        assert episode.infos["cost_proximity"][1:].tolist() == [each["cost_proximity"] for each in infos]


def test_a_recording_replaces_nothing_and_leaves_no_half(here):
    pytest.importorskip("minari")
    (here / "broken.py").write_text(
        "class Mine:\n    def reset(self, env): pass\n    def act(self, obs, info): 1 / 0\n"
    )
    words = ["record", "--task", "Open", "--episodes", "1", "--out", "sets", "--policy"]
    assert main([*words, "greedy"]) == main([*words, "greedy"]) == 0
    for wrong in (["greedy", "--name", "open/greedy-v0"], ["greedy", "--name", "../up-v0"], ["broken:Mine"]):
        assert main([*words, *wrong]) == 2
    assert sorted(each.name for each in here.glob("sets/*/*-v*")) == ["greedy-v0", "greedy-v1"]
    assert [each.name for each in (here / "sets").iterdir()] == ["open"]
