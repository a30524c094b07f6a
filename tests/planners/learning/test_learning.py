import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from grounds import kerb

from biped_cli.main import main
from biped_env import VALIDATION_SEEDS, InputError, mixed_world
from biped_env.support.files import ASSETS
from helpers import TASKS, box, make, room, run_policy
from planners import make_policy
from planners.learning.network import Network
from planners.learning.recipe import Recipe
from planners.learning.splits import training_options, validation_options
from planners.policy import MisfitWarning

SHIPPED = ASSETS / "policies" / "Open-turn3.npz"
HARD = ("Crowd", "Social", "Unmapped")


@pytest.mark.parametrize(
    ("task", "options", "file"),
    [
        *((task, {}, f"{task}-turn3") for task in TASKS),
        ("Crowd", {"library": "turn9"}, "Crowd-turn9"),
        ("Social", {"library": "agile"}, "Social-agile"),
        ("Terrain", {}, "Terrain-g1-rl"),
        ("Crowd", {"dwell": 2}, "Crowd-turn3-dwell2"),
        ("Clutter", {"dwell": 2}, "Clutter-turn3-dwell2"),
    ],
)
def test_ppo_finds_its_shipped_policy_which_mostly_succeeds(task, options, file):
    env, path = make(task, **options), ASSETS / "policies" / f"{file}.npz"
    episodes = [run_policy(env, make_policy("ppo"), seed) for seed in VALIDATION_SEEDS[:30]]
    assert sum(infos[-1]["is_success"] for infos in episodes) >= (15 if options or task in HARD else 26)
    assert not any(info["masked"] for infos in episodes for info in infos)
    assert run_policy(env, make_policy(path), VALIDATION_SEEDS[0])[-1]["time"] == episodes[0][-1]["time"]
    assert path.stat().st_size < 1e6


def test_under_a_dwell_time_of_three_ppo_does_not_collapse_and_beats_the_papers_mpc():
    env = make("Clutter", dwell=3)
    ppo, mpc = (
        sum(run_policy(env, make_policy(name), seed)[-1]["is_success"] for seed in VALIDATION_SEEDS[:30])
        for name in ("ppo", "mpc")
    )
    assert ppo > mpc > 0


def test_a_policy_that_does_not_fit_is_refused():
    env = make(library="turn5")
    with pytest.raises(InputError, match="no ppo policy ships for Open with turn5"):
        run_policy(env, make_policy("ppo"))
    with pytest.raises(InputError, match="was trained for the 3 gaits of turn3"):
        run_policy(env, make_policy(SHIPPED))


def test_a_network_does_not_run_unremarked_under_a_stricter_dwell_rule_than_its_own(tmp_path):
    env = make(dwell=3)
    with pytest.raises(InputError, match=r"dwell=.* is stricter; train a network for that"):
        run_policy(env, make_policy("ppo"))
    with pytest.warns(MisfitWarning, match="is stricter"):
        run_policy(env, make_policy(shutil.copy(SHIPPED, tmp_path)))


def test_a_damaged_policy_is_refused(tmp_path):
    path, arrays = tmp_path / "policy.npz", dict(np.load(SHIPPED))
    newer = json.dumps({**json.loads(str(arrays["provenance"])), "version": 99})
    for change, message in [
        ({"provenance": newer}, "version: 99 is newer"),
        ({"weights1": arrays["weights1"] * np.nan}, "weights1: expected finite"),
        ({"weights1": arrays["weights1"][:5]}, "weights: .*shapes"),
        ({"weights1": np.array([{}], object)}, "the policy is truncated or damaged"),
    ]:
        np.savez(path, **{**arrays, **change})
        with pytest.raises(InputError, match=f"policy.npz: {message}"):
            make_policy(path)
    path.write_bytes(SHIPPED.read_bytes()[:9000])
    with pytest.raises(InputError, match=r"policy.npz: the policy is truncated"):
        make_policy(path)


def test_training_resumes_and_exports_what_it_learned(tmp_path, rng):
    contrib = pytest.importorskip("sb3_contrib")
    from planners.learning.models import network_of
    from planners.learning.runs import best_of
    from planners.learning.training import train

    def interrupt(_, done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    options = {"backend": "poly", "num_worlds": 20}
    recipe = Recipe(
        task="Open", options=options, seed=0, steps=49_152, envs=64, batch=512, checkpoints=6, validation_worlds=20
    )
    with pytest.raises(KeyboardInterrupt):
        train(recipe, tmp_path, progress=interrupt)
    before = json.loads((tmp_path / "curve.json").read_text())["curve"]
    with pytest.raises(InputError, match="add --resume"):
        train(recipe, tmp_path)
    with pytest.raises(InputError, match="seed was 0, and is now 1"):
        train(recipe.model_copy(update={"seed": 1}), tmp_path, resume=True)
    curve = train(recipe, tmp_path, resume=True)
    assert curve[:3] == before
    assert [point["steps"] for point in curve] == list(range(8192, 49_153, 8192))
    assert best_of(curve)["success"] >= 0.8

    network, model = Network.load(tmp_path / "policy.npz"), contrib.MaskablePPO.load(tmp_path / "checkpoint.zip")
    assert network.provenance.training["selected"] == best_of(curve)
    obs, masks = rng.uniform(-1, 1, (200, 133)).astype(np.float32), np.eye(3)[rng.integers(3, size=200)] == 0
    exported = network_of(model, network.provenance)
    np.testing.assert_array_equal(
        exported.choose(obs, masks), model.predict(obs, deterministic=True, action_masks=masks)[0]
    )


def test_training_longer_from_a_released_folder(here):
    pytest.importorskip("sb3_contrib")
    shutil.copytree(Path(__file__).parents[2] / "formats/v1/training", "run")
    before = json.loads(Path("run/curve.json").read_text())["curve"]
    flags = ["train", "--num-worlds", "4", "--validation-worlds", "4", "--out", "run", "--resume"]
    assert main(["train", "--out", "run", "--resume", "--steps", "16384"]) == main(flags) == 0  # with its flags, or not
    curve = json.loads(Path("run/curve.json").read_text())["curve"]
    assert (curve[:1], [point["steps"] for point in curve]) == (before, [8192, 16_384])
    assert main([*flags, "--steps", "8192"]) == main([*flags, "--library=turn9"]) == 2


def test_a_policy_file_records_its_observation(here):
    pytest.importorskip("sb3_contrib")
    flags = "--observation rays goal --rays 9 --reward time=0 --generator biped_env:open_world,distance=[2,3]"
    assert main(["train", *flags.split(), "--steps", "1", "--num-worlds", "2", "--validation-worlds", "2"]) == 0
    policy = make_policy("runs/train-Open")
    assert run_policy(make(observation=["rays", "goal"], rays=9), policy)
    with pytest.raises(InputError, match="it needs --observation rays goal --rays 9"):
        run_policy(make(observation=["goal", "rays"], rays=9), policy)  # of the same size


def test_the_generalist_crosses_worlds_of_each_kind():
    env = make("Clutter", library="turn9", generator=mixed_world)
    assert (
        sum(run_policy(env, make_policy("generalist"), seed)[-1]["is_success"] for seed in VALIDATION_SEEDS[:16]) >= 11
    )


def test_training_on_velocities_exports_the_models_own_commands_and_the_commands_know_that(here):
    sb3 = pytest.importorskip("stable_baselines3")
    words = ["--library", "g1-rl", "--steps", "8192", "--num-worlds", "4", "--validation-worlds", "2", "--out", "run"]
    assert main(["train", "--actions", "velocity", *words]) == 0
    obs, info = make(library="g1-rl", actions="velocity").reset(seed=0)
    expected = sb3.PPO.load("run/checkpoint.zip").predict(obs, deterministic=True)[0]
    assert Network.load("run/policy.npz").choose(obs, info["action_mask"]) == pytest.approx(expected, abs=1e-5)
    for policy in ("run", "run/checkpoint.zip"):
        flags = ["--library", "g1-rl", "--backend", "poly", "--max-episode-steps", "2", "--no-video"]
        assert main(["run", "--task", "Open", "--policy", policy, *flags]) == 0
    env, policy = make(library="g1-rl"), make_policy("run")
    obs, info = env.reset(seed=0)
    policy.reset(env)
    assert policy.act(obs, info) == np.square(env.unwrapped.library.commands - expected).sum(axis=1).argmin()


def test_a_folder_of_worlds_is_split_between_training_and_validation(tmp_path):
    def goals(options):
        return [options["generator"](index).goal[0] for index in range(options["num_worlds"])]

    recipe = Recipe(task="Open", options={"world": str(tmp_path), "backend": "poly"}, seed=0, steps=1)
    room(goal=(3, 0)).save(tmp_path / "3.json")
    with pytest.raises(InputError, match="training needs 5 worlds or more"):
        training_options(recipe)
    for x in range(4, 9):
        room(goal=(x, 0)).save(tmp_path / f"{x}.json")
    assert (goals(training_options(recipe)), goals(validation_options(recipe))) == ([3, 4, 5, 6, 8], [7])


TINY = ["--steps", "8192", "--num-worlds", "4", "--validation-worlds", "4"]


def curve_in(folder):
    return json.loads(Path(folder, "curve.json").read_text())["curve"]


@pytest.mark.usefixtures("in_process", "here")
def test_several_seeds_are_one_method():
    pytest.importorskip("sb3_contrib")
    assert main(["train", *TINY, "--seed", "0", "5", "--out", "runs"]) == 0
    assert main(["train", "--resume", "--steps", "16384", "--out", "runs"]) == 0
    assert main(["train", "--resume", "--seed", "7", "--out", "runs"]) == 0
    assert main(["train", *TINY, "--seed", "1", "5", "--out", "runs"]) == 2 and not Path("runs/seed-1").exists()
    recipes = [Network.load(f"runs/seed-{seed}/policy.npz").provenance.training["recipe"] for seed in (0, 5, 7)]
    assert [each["seed"] for each in recipes] == [0, 5, 7] and curve_in("runs/seed-7")[-1]["steps"] == 16384
    assert (
        main(
            [
                "evaluate",
                "--policy",
                "runs",
                "--method",
                "two",
                "runs/seed-0",
                "runs/seed-5",
                "--episodes",
                "2",
                "--out",
                "e",
            ]
        )
        == 0
    )
    policies = json.loads(Path("e/summary.json").read_text())["policies"]
    assert [len(each["runs"]) for each in policies.values()] == [3, 2] and Path("e/curves.png").exists()


@pytest.mark.usefixtures("here")
def test_tensorboard_gets_every_validation_point_with_the_rewards_terms():
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    pytest.importorskip("sb3_contrib")
    assert main(["train", *TINY, "--steps", "24576", "--truth", "--leniency", "0.5", "--out", "run"]) == 0
    logged = events.EventAccumulator("run/tensorboard").Reload()
    terms = [
        [each.value for each in logged.Scalars(tag)] for tag in logged.Tags()["scalars"] if tag.startswith("reward/")
    ]
    assert [each.step for each in logged.Scalars("validation/success")] == [8192, 16384, 24576]
    assert np.sum(terms, axis=0) == pytest.approx([point["return"] for point in curve_in("run")], abs=1e-4)


@pytest.mark.usefixtures("in_process", "here")
def test_a_run_starts_from_a_trained_network_and_remembers_its_worlds():
    pytest.importorskip("sb3_contrib")
    assert main(["train", *TINY, "--from", "ppo", "--task", "Clutter", "--out", "run"]) == 0
    assert (curve_in("run")[0]["steps"], curve_in("run")[0]["success"]) == (0, 1)
    assert main(["train", *TINY, "--from", "run", "--layers", "8", "--out", "other"]) == 2
    assert main(["evaluate", "--policy", "run", "--seed", "900"]) == 2  # which only the shipped one has met


@pytest.mark.usefixtures("here")
@pytest.mark.parametrize("flags", [[], ["--actions", "velocity", "--no-truth", "--demonstrations", "1"]])
def test_the_saved_actor_on_scans_is_the_one_in_the_checkpoint(flags, rng):
    pytest.importorskip("sb3_contrib")
    from biped_env.wrappers import TruthForCritic
    from planners.learning.folder import restore, stored_recipe
    from planners.learning.learner_env import LearnerEnv
    from planners.learning.models import blank_reader, new_model
    from planners.sb3 import BipedVecEnv

    assert main(["train", "--task", "Office", *TINY, *flags, "--out", "run"]) == 0
    recipe, network = stored_recipe(Path("run")), Network.load("run/policy.npz")
    inner = BipedVecEnv("Office", 8, [TruthForCritic] * recipe.truth, **recipe.options)
    model = new_model(recipe, envs := LearnerEnv(inner, blank_reader(recipe, inner.env)), inner.env)
    restore(model, Path("run/checkpoint.zip"))
    envs.reset()
    given, *_ = envs.step(np.array([envs.action_space.sample() for _ in range(8)]))
    chosen = network.choose(inner.env.simulation.batch.observations, True)
    assert model.predict(given, deterministic=True)[0] == pytest.approx(chosen, abs=1e-4)


def test_a_network_on_scans_refuses_another_scanner():
    with pytest.raises(InputError, match="another scanner"):
        run_policy(make("Office", lidar={"rate": 5}), make_policy("ppo"))


@pytest.mark.usefixtures("in_process", "here")
@pytest.mark.parametrize("flags", [["--lidar", "field=4"], ["--observation", "gait_state", "lidar:4"]])
def test_scans_that_the_reader_cannot_use_are_refused(flags, capsys):
    pytest.importorskip("sb3_contrib")
    assert main(["train", "--task", "Office", *TINY, *flags]) == 2
    assert "attention" in capsys.readouterr().err


def test_a_near_miss_costs_the_learner_alone():
    pytest.importorskip("sb3_contrib")
    from planners.learning.learner_env import Shaping

    world = room(obstacles=[box(-3, 0.38, 3, 1)])
    envs = (shaping := Shaping(0.6)).wrap(gym.make_vec("BipedNav/Building-v0", 1, backend="poly", world=world))
    for shaping.mercy in (0.0, 0.5):
        envs.reset(seed=0)
        _, reward, *_, info = envs.step(np.zeros(1, int))
        penalty = info["reward_proximity"] - 0.6 * np.exp(-info["clearance"] / 0.04)
        assert reward == pytest.approx(info["reward_progress"] + info["reward_time"] + (1 - shaping.mercy) * penalty)
        assert penalty < -0.2


@pytest.mark.usefixtures("in_process", "here")
def test_the_curve_counts_the_falls_in_training_which_the_mask_makes_rare(monkeypatch):
    from planners.sb3 import BipedVecEnv

    step, costs, falls = BipedVecEnv.step_wait, [], {}

    def noted(envs):
        result = step(envs)
        costs.extend(info["cost_fall"] for info in result[-1])
        return result

    monkeypatch.setattr(BipedVecEnv, "step_wait", noted)
    kerb(0.15).save("kerb.json")
    brief = ["--steps", "8192", "--validation-worlds", "4"]
    for risk in ("1", "0.001"):
        costs.clear()
        assert main(["train", "--task", "Terrain", "--world", "kerb.json", "--risk", risk, *brief, "--out", risk]) == 0
        falls[risk] = sum(point["training_falls"] for point in curve_in(risk))
        assert falls[risk] == sum(costs)
    assert falls["1"] > 10 * max(falls["0.001"], 1)
