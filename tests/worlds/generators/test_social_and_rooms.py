import gymnasium as gym
import numpy as np
import pytest
import shapely

from actions import IN_PLACE, SLOW
from biped_env import (
    TEST_SEEDS,
    InputError,
    clutter_world,
    crossing_world,
    crowd_world,
    posts_world,
    social_world,
    unmapped_world,
)
from biped_env.worlds.generators.orca import Orca, orca_velocities
from blind_walkers import EdgeWalker
from helpers import make, rollout, run_policy
from planners import make_policy


def test_orca_against_rvo2(rng):
    """Where no velocity is free, the two may break a tie otherwise, so a few may differ."""
    pyrvo, errors = pytest.importorskip("pyrvo"), []
    for _ in range(100):
        places, velocities, preferred = rng.uniform(-1, 1, (3, 12, 2)) * [[[4]], [[0.7]], [[1]]]
        theirs = pyrvo.RVOSimulator(0.25, 10, 10, 5, 5, 0.3, 1.0)
        for person in range(12):
            theirs.add_agent(tuple(places[person]))
            theirs.set_agent_velocity(person, tuple(velocities[person]))
            theirs.set_agent_pref_velocity(person, tuple(preferred[person]))
        theirs.do_step()
        ours = orca_velocities(
            Orca(0.3, 1.0), *(each.view(complex).ravel() for each in (places, velocities, preferred))
        )
        errors += [abs(complex(*theirs.get_agent_velocity(person).to_tuple()) - ours[person]) for person in range(12)]
    assert np.quantile(errors, 0.99) < 1e-3


@pytest.mark.parametrize("people", [5, 20])
def test_people_cross_keep_apart_and_keep_walking(people):
    env = make("Social", people=people)
    env.reset(seed=people)
    world = env.unwrapped.world
    assert world == social_world(people, people=people)
    paths = np.array([each.path for each in world.moving])
    places = paths[..., 1] + 1j * paths[..., 2]
    speeds = np.abs(np.diff(places)) / 0.25
    assert np.abs(places[:, 0] - complex(*world.start[:2])).min() > 2
    assert np.abs(places[:, None] - places)[np.triu_indices(people, 1)].min() > 0.5
    assert speeds.max() < 1.001
    assert speeds[:, -80:].mean() > 0.7


def widest_route(world):
    """By bisection on shapely's buffers."""
    posts = [shapely.Point(x, y).buffer(radius) for x, y, radius in world.circles()]
    blocked = shapely.union_all([*posts, *world.polygons(), shapely.box(*world.bounds).boundary])
    low, high = 0.0, 3.0
    for _ in range(10):
        width = (low + high) / 2
        parts = shapely.get_parts(shapely.box(*world.bounds) - blocked.buffer(width / 2))
        is_open = shapely.covers(parts, shapely.multipoints([world.start[:2], world.goal])).any()
        low, high = (width, high) if is_open else (low, width)
    return low


@pytest.mark.parametrize(("seed", "widest"), [(0, 0.7), (1, 0.7), (2, 0.9)])
def test_a_field_of_posts_has_the_widest_route_asked_for(seed, widest):
    assert widest_route(posts_world(seed, widest=widest)) == pytest.approx(widest + 0.01, abs=0.015)


@pytest.mark.parametrize("seed", range(4))
def test_rooms_are_joined_by_doors_and_some_are_dead_ends(seed):
    world = unmapped_world(seed)
    assert 0.99 < widest_route(world) < 1.41
    walls = shapely.union_all([*world.polygons(), shapely.box(*world.bounds).boundary])
    rooms = shapely.get_parts(shapely.box(*world.bounds) - walls.buffer(0.75))
    doors = len(world.obstacles) - 24  # a wall with a door is in two pieces
    assert (len(rooms), 15 <= doors < 24) == (16, True)


def test_the_generators_take_their_settings():
    tight = clutter_world(0, obstacles=20, side=20, narrowest=1.8, cover=0.2)
    assert (len(tight.obstacles), tight.bounds[2], widest_route(tight) > 1.7) == (20, 20, True)
    for world in (crossing_world(0, movers=3, speed=0.5), crowd_world(0, obstacles=0, movers=3, speed=(0.5, 0.5))):
        steps = [np.subtract(each.path[1], each.path[0]) for each in world.moving]
        assert [np.hypot(dx, dy) / dt for dt, dx, dy in steps] == pytest.approx([0.5] * 3, abs=1e-3)
    with pytest.raises(InputError, match="do not fit"):
        social_world(0, people=500)


@pytest.mark.parametrize("num_worlds", [None, 2])
def test_packed_people_are_those_of_the_world(num_worlds):
    """The robot steps in place until someone meets it."""
    packed = make("Social", library="g1", people=(20, 5), num_worlds=num_worlds)
    for seed in (0, 1, 0):
        world = social_world(seed, people=(20, 5)[seed])
        plain = make("Social", library="g1", world=world)
        np.testing.assert_allclose(packed.reset(seed=seed)[0], plain.reset(seed=seed)[0], atol=1e-6)
        ours, theirs = (rollout(env, [SLOW] * 12 + [IN_PLACE] * 99) for env in (packed, plain))
        assert packed.unwrapped.world == world
        assert [each[4]["outcome"] for each in ours] == [each[4]["outcome"] for each in theirs]
        np.testing.assert_allclose(
            [[*each[0], each[1]] for each in ours], [[*each[0], each[1]] for each in theirs], atol=1e-6
        )
        np.testing.assert_allclose(packed.unwrapped.set_state(packed.unwrapped.get_state())[0], ours[-1][0], atol=1e-6)


@pytest.mark.parametrize("people", [5, 10, 20])
def test_people_use_the_whole_floor(people):
    worlds = [social_world(seed, people=people) for seed in range(20)]
    _, x, y = np.vstack([each.path for world in worlds for each in world.moving]).T
    left, bottom, right, top = worlds[0].bounds
    visits, *_ = np.histogram2d(x, y, [np.arange(left, right + 1), np.arange(bottom, top + 1)])  # of each square metre
    assert visits.min() > 0.1 * visits.mean()


def test_the_replaced_id_is_refused_with_the_new_one():
    with pytest.raises(gym.error.DeprecatedEnv, match="Social-v1"), pytest.warns(DeprecationWarning):
        gym.make("biped_env:BipedNav/Social-v0")


@pytest.mark.soak
@pytest.mark.parametrize("people", [5, 10, 20])
@pytest.mark.parametrize("library", ["turn3", "agile", "g1"])
def test_no_walker_that_ignores_people_wins_social(library, people):
    env = make("Social", library=library, people=people)
    walkers = {"blind": make_policy("blind"), **{lane: EdgeWalker(lane) for lane in (0.8, 1.0, 1.5)}}
    rates = {
        name: np.mean([run_policy(env, walker, seed)[-1]["is_success"] for seed in TEST_SEEDS[:300]]).round(3).item()
        for name, walker in walkers.items()
    }
    print(library, people, rates)
    assert max(rates.values()) <= 0.45
