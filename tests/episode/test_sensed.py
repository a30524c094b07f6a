"""`sensed()`, against shapely and the world's own file, and the planners that work from it with no environment."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
import shapely
from shapely import affinity

from actions import IN_PLACE, STRAIGHT
from biped_env import InputError
from helpers import box, make, rollout, room, run_policy
from planners import make_policy

FAIR = {"foresight": "velocity"}


def person(x, y, vx=0.0, vy=0.0):
    return {"radii": (0.3, 0.3), "path": [(0, x, y), (20, x + 20 * vx, y + 20 * vy)]}


def test_it_lists_everyone_at_any_distance_where_the_worlds_file_puts_them():
    env = make("Social", people=40)
    *_, info = rollout(env, [STRAIGHT], seed=2)[-1]
    sensed, moving = env.unwrapped.sensed(), env.unwrapped.world.moving
    paths = {index: np.array(each.path) for index, each in enumerate(moving)}
    present = {index: path for index, path in paths.items() if path[0, 0] <= info["time"] < path[-1, 0]}
    assert sorted(sensed.people[:, 0]) == list(present) and len(present) > 32
    for index, *place_and_velocity in sensed.people:
        times, *track = present[index].T
        now, soon = (np.array([np.interp(info["time"] + ahead, times, each) for each in track]) for ahead in (0, 1e-6))
        assert place_and_velocity == pytest.approx([*now, *(soon - now) / 1e-6], abs=1e-3)
    assert (sensed.time, sensed.pose.tolist()) == (info["time"], info["pose"].tolist())


@pytest.mark.parametrize("seed", range(3))
def test_the_scan_agrees_with_shapely(seed):
    rng, wall = np.random.default_rng(seed), box(2, -1, 3, 1)
    places = rng.uniform(1.5, 4, 8) * np.exp(1j * rng.uniform(0, 7, 8))
    movers = [{**person(at.real, at.imag, *rng.normal(0, 0.1, 2)), "radii": (0.7, 0.3)} for at in places]
    env = make(world=room(start=(0, 0, 0.4), obstacles=[wall], moving=movers), rays=90)
    env.reset(seed=0)
    sensed = env.unwrapped.sensed()
    things = [shapely.Polygon(wall["polygon"]), shapely.box(-5, -5, 10, 5).exterior]
    for _, x, y, vx, vy in sensed.people:
        ellipse = affinity.scale(shapely.Point(x, y).buffer(1, quad_segs=256), 0.7, 0.3)
        things.append(affinity.rotate(ellipse, np.arctan2(vy, vx), use_radians=True))
    ends = 5 * np.exp(1j * (0.4 + np.arange(90) * np.pi / 45))
    hits = [shapely.LineString([(0, 0), (end.real, end.imag)]) & shapely.union_all(things) for end in ends]
    assert sensed.scan == pytest.approx(
        [5 if hit.is_empty else hit.distance(shapely.Point(0, 0)) for hit in hits], abs=2e-3
    )
    assert (sensed.scan < sensed.rays - 0.1).any()


def test_walls_hide_people_and_noise_is_the_same_each_time_that_it_is_read():
    world = room(obstacles=[box(2, -1, 3, 1)], moving=[person(5, 0), person(2, 3)])
    env, twin = (make("Hallway", world=world, perception={"rays": 0.1, "jitter": 0.1}) for _ in range(2))
    env.reset(seed=0), twin.reset(seed=0)
    first, again = env.unwrapped.sensed(), pickle.loads(pickle.dumps(env.unwrapped.sensed()))
    ((index, x, y, _, _),) = first.people
    assert index == 1 and 0 < np.hypot(x - 2, y - 3) < 0.5
    assert (first.people == again.people).all() and (first.scan == again.scan).all()
    first.people[:], first.pose[:], first.action_mask[:] = 0, 0, 0
    assert (env.step(IN_PLACE)[0] == twin.step(IN_PLACE)[0]).all()


def test_nothing_is_sensed_before_the_first_reset():
    with pytest.raises(gym.error.ResetNeeded):
        make().unwrapped.sensed()


@pytest.mark.parametrize(
    ("task", "usual", "other"),
    [
        ("Hallway", {"forecast": "indoors", "costs": "stopping"}, {"forecast": "straight"}),
        ("Hallway", {}, {"costs": "walking"}),
        ("Building", {"forecast": "straight"}, {"forecast": "indoors"}),
        ("Crowd", {"forecast": "straight", "costs": "walking"}, {"forecast": "indoors"}),
    ],
)
def test_the_searchs_forecast_and_costs_can_be_chosen_and_default_to_the_tasks(task, usual, other):
    def actions(options):
        policy = make_policy("search", **FAIR, **options)
        return [info["primitive"] for info in run_policy(make(task, max_episode_steps=15), policy, seed=3)]

    assert actions({}) == actions(usual) != actions(other)


@pytest.mark.parametrize(
    "options",
    [{"forecast": "indoors", "foresight": "exact"}, {"forecast": "indoors", "map": "sensed"}, {"costs": "free"}],
)
def test_parts_that_do_not_fit_are_refused(options):
    with pytest.raises(InputError, match=r"forecast|costs"):
        run_policy(make(), make_policy("search", **options))
