"""`View`: made by hand, it equals the environment, and it holds nothing that the robot does not sense."""

import copy
import gc
import pickle
import types
from dataclasses import fields, replace

import numpy as np
import pytest

from biped_env import GaitLibrary, InputError, NoRouteError, Sensed, View, World, building_world
from biped_env.env import BipedNavEnv
from biped_env.episode.observation import ALL_PARTS
from biped_env.episode.simulation import Simulation
from biped_env.episode_view import EpisodeView
from biped_env.worlds.world import without_movers
from helpers import box, make, room
from planners import make_policy

EVERY_PART = {"observation": list(ALL_PARTS)}
SETTINGS = {  # the options that a view takes too, and the environment's own
    "Clutter": ({"task": "Clutter", "library": "turn9", "dwell": (2, 2), "max_episode_steps": 9}, {}),
    "Crowd": ({"task": "Crowd", **EVERY_PART, "reward": {"time": 3}}, {"noise": 1}),
    "Social": ({"task": "Social", "library": "agile", **EVERY_PART}, {"people": 10}),
    "Unmapped": ({"task": "Unmapped"}, {"perception": "realistic"}),
    "debts": ({"task": "Hallway", "actions": "velocity", **EVERY_PART}, {"flow": 3}),
    "blurred rays": ({"task": "Hallway", **EVERY_PART}, {"perception": {"rays": 0.1}}),
    "Building": ({"task": "Building", "actions": "velocity", **EVERY_PART}, {}),
    "realistic": ({"task": "Building", "actions": "velocity", **EVERY_PART}, {"perception": "realistic"}),
    "a pose in the walls": ({"task": "Hallway", "library": "g1-rl"}, {"perception": {"pose": 1.0}}),
    "MuJoCo": ({"task": "Hallway", "library": "g1-rl", "backend": "mujoco"}, {"push": 30}),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_a_view_made_by_hand_equals_the_environment_to_the_last_bit(name):
    shared, own = SETTINGS[name]
    env = BipedNavEnv(**{"backend": "poly", **shared, **own})
    env.action_space.seed(0)
    obs, info = env.reset(seed=1)
    for stride in range(30):
        sensed = Sensed(**{each.name: copy.copy(getattr(env.sensed(), each.name)) for each in fields(Sensed)})
        view = View(env.library, env.world, sensed, **{key: shared[key] for key in shared if key != "library"})
        actions = [[env.action_space.sample() for _ in range(6)] for _ in range(4)]
        assert (
            view.observation().tobytes() == obs.tobytes()
            and view.action_masks().tolist() == env.action_masks().tolist()
        )
        for state in (None, sensed):
            ours, theirs = view.predict(actions, state), env.predict(actions, state)
            assert all(
                getattr(ours, each.name).tobytes() == getattr(theirs, each.name).tobytes() for each in fields(ours)
            )
        obs, *_, info = env.step(actions[0][0])
        if info["outcome"] != "running":
            obs, info = env.reset(seed=2 + stride)


def test_by_default_it_is_at_the_start_as_the_environment_is():
    world = room(start=(0, 1, 4.0), obstacles=[box(2, -1, 3, 2)])
    (obs, info), view = make(library="g1", world=world).reset(seed=0), View("g1", world)
    assert view.observation().tolist() == obs.tolist()
    assert all(np.array_equal(value, info[key]) for key, value in view.info().items())


def test_after_an_action_it_expects_what_the_fast_model_does(rng):
    env, view = make(library="g1", world=room(), actions="velocity"), View("g1", room(), actions="velocity")
    env.reset(seed=0)
    for action in rng.uniform(-0.4, 0.4, (5, 3)).repeat(2, axis=0):
        env.step(action)
        view.update(view.after(action))
        assert all(
            np.array_equal(getattr(view.sensed(), each.name), getattr(env.unwrapped.sensed(), each.name))
            for each in fields(Sensed)
            if each.name != "scan"  # which a scanner casts apart from the rays, with other rounding
        )


@pytest.mark.parametrize(
    ("task", "name"),
    [("Crossing", "mpc"), ("Unmapped", "search"), ("Hallway", "orca"), ("Hallway", "search"), ("Crowd", "ppo")],
)
def test_a_policy_does_on_a_view_what_it_did_in_the_environment(task, name):
    env, linked, log = make(task, max_episode_steps=12).unwrapped, make_policy(name), []
    obs, info = env.reset(seed=1)
    linked.reset(env)
    while info["outcome"] == "running":
        log.append((env.sensed(), linked.act(obs, info)))
        obs, *_, info = env.step(log[-1][1])
    view, alone = View(env.library, env.world, task=task), make_policy(name)
    alone.reset(view)
    for sensed, action in log:
        view.update(sensed)
        assert alone.act(view.observation(), view.info()) == action
    assert len({action for _, action in log}) > 1


def reachable_from(thing):
    found, pending = {}, [thing]
    while pending:
        each = pending.pop()
        if id(each) not in found and not issubclass(type(each), type | types.ModuleType | types.FunctionType):
            found[id(each)] = each
            pending += gc.get_referents(each)
    return list(found.values())


@pytest.mark.parametrize(("task", "known"), [("Building", "obstacles"), ("Hallway", "obstacles"), ("Unmapped", "goal")])
def test_no_reference_leads_from_an_evaluations_view_to_the_truth(task, known):
    view = EpisodeView(env := make(task).unwrapped)
    with view.following(env):
        view.reset(seed=0), view.step(0)
        assert any(type(each) is Simulation for each in reachable_from(view))
    assert not any(type(each) is Simulation for each in reachable_from(view))
    (world,) = {id(each): each for each in reachable_from(view) if issubclass(type(each), World)}.values()
    assert vars(world).keys() == {"bounds", "start", "goal", "goal_radius", "ground", known}


def test_writing_to_what_it_gave_or_took_changes_nothing():
    view = View("turn3", room())
    view.update(given := view.sensed())
    before = view.observation()
    given.pose[:] = view.sensed().pose[:] = view.info()["pose"][:] = view.observation()[:] = 3
    assert view.observation().tolist() == before.tolist()


def test_its_world_can_be_saved_as_a_map(tmp_path):
    view = View("turn3", building_world(0))
    view.world.save(tmp_path / "map.json")
    assert World.load(tmp_path / "map.json") == without_movers(building_world(0))


def test_a_view_can_be_pickled():
    view = View("turn3", room(obstacles=[box(2, -1, 3, 2)]))
    assert pickle.loads(pickle.dumps(view)).observation().tolist() == view.observation().tolist()


def test_predict_starts_from_an_earlier_state_of_the_view():
    view = View("turn3", room())
    state, first = view.get_state(), view.predict([[1, 2]]).poses
    view.update(view.after(1))
    assert view.predict([[1, 2]], state).poses.tolist() == first.tolist() != view.predict([[1, 2]]).poses.tolist()


@pytest.mark.parametrize(
    "change",
    [
        {"pose": np.array([0, np.nan, 0])},
        {"gait_state": np.zeros(9)},
        {"people": np.zeros((1, 4))},
        {"rays": np.ones(5)},
        {"rays": np.full(24, np.inf)},
        {"action_mask": [0, 0, 0]},
    ],
)
def test_a_sensed_that_does_not_fit_is_refused(change):
    view = View("turn3", room())
    with pytest.raises(InputError, match="the Sensed"):
        view.update(replace(view.sensed(), **change))


def test_a_goal_out_of_reach_has_an_error_of_its_own():
    with pytest.raises(NoRouteError, match="out of reach"):
        View(GaitLibrary.load("turn3"), room(obstacles=[box(2, -5, 3, 5)])).observation()
