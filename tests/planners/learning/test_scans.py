"""The stages that read scans, with the shipped network's weights, against worlds whose motion is known."""

import cmath

import numpy as np
import pytest
import shapely

from biped_env import InputError, Lidar
from helpers import box, make, room, run_policy
from planners import make_policy
from planners.learning.network import Network
from planners.learning.scans.matching import match
from planners.learning.scans.people import people_in
from planners.learning.scans.reader import own_state
from planners.learning.scans.ways import FEATURES, FIRST_SHARES, HELD, POINTS, WAY_SIZE, features_of, ways_of
from planners.registry import network_named

THINGS = [box(1.5, 2, 2.5, 3), box(-3, -3, -2, -1), {"circle": (3, -2.5, 0.6)}]


@pytest.fixture(scope="module")
def network():
    return network_named("ppo", "Office", None)


def observed(world, way=0j, turn=0.0):
    """The robot has come to the origin by this move, in 0.3 s."""
    poses = {0.3 - age: np.array([-way.real, -way.imag, -turn]) * age / 0.3 for age in (0, 0.1, 0.2, 0.3)}
    ranges = np.concatenate([Lidar().scan(world, pose, max(time, 0)).ranges for time, pose in poses.items()])
    return np.r_[np.zeros(21), np.minimum(ranges / 12, 1)][None].astype(np.float32)


def walkers_in(network, obs):
    (rows,) = people_in(np, network.reading, match(np, network.provenance.scans, obs)) * [5, 5, 2, 2, 1]
    return rows[np.hypot(rows[:, 2], rows[:, 3]) > 0.4, :4]


def moves(rng, count):
    return zip(rng.uniform(-0.1, 0.22, count) + 1j * rng.uniform(-0.1, 0.1, count), rng.uniform(-0.27, 0.27, count))


def test_matching_finds_the_robots_own_move(network, rng):
    for way, turn in moves(rng, 30):
        move = match(np, network.provenance.scans, observed(room(obstacles=THINGS), way, turn)).move
        assert np.ravel(move) == pytest.approx([way.real, way.imag, turn], abs=0.04)


def test_the_robots_own_move_makes_nothing_seem_to_walk(network, rng):
    assert not any(len(walkers_in(network, observed(room(obstacles=THINGS), *move))) for move in moves(rng, 30))


def test_someone_who_walks_any_way_is_found_where_they_are_by_now(network, rng):
    errors = []
    for way, turn in moves(rng, 30):
        place, velocity = cmath.rect(rng.uniform(1.1, 1.6), rng.uniform(-3, 3)), cmath.rect(1.2, rng.uniform(-3, 3))
        path = [(time, each.real, each.imag) for time in (0, 1) for each in [place + (time - 0.3) * velocity]]
        world = room(obstacles=THINGS, moving=[{"radii": (0.25, 0.25), "path": path}])
        x, y, vx, vy = walkers_in(network, observed(world, way, turn))[0]
        errors.append([abs(complex(x, y) - place - 0.2 * velocity), abs(complex(vx, vy) - velocity)])
    assert (np.max(errors, axis=0) < [0.25, 0.7]).all() and np.median(errors, axis=0)[1] < 0.25


def test_a_way_is_where_the_robot_then_walks(network, rng):
    env, scans, errors = make("Office", world=room(obstacles=THINGS)), network.provenance.scans, []
    for primitive in range(scans.primitives):
        env.reset(seed=primitive)
        obs, *_, before = env.step(int(rng.integers(scans.primitives)))
        own = own_state(np, scans, match(np, scans, obs[None]), obs[None])
        way = ways_of(np, network.reading, scans.primitives, own)[0, primitive]
        after = [env.step(primitive)[-1] for _ in range(HELD)][-1]
        length = np.hypot(way[POINTS - 1] - way[0], way[-2] - way[POINTS])
        errors.append(length - np.hypot(*(after["pose"] - before["pose"])[:2]))
    assert np.abs(errors).max() < 0.15 and np.abs(errors).mean() < 0.05


def features(network, obs, ways, people=np.zeros((1, 1, 5))):  # noqa: B008
    scans = network.provenance.scans
    found = features_of(np, scans, ways, match(np, scans, obs), people, obs)
    assert found.shape == (1, scans.primitives, FEATURES)
    return dict(zip(FIRST_SHARES, found[0].T))


def test_gaps_to_the_returns_are_shapelys(network, rng):
    world, ways = room(obstacles=[box(1, -5, 1.1, 5)], goal=(-3, 0)), rng.uniform(-0.6, 0.6, (1, 23, WAY_SIZE))
    gaps = shapely.distance(shapely.points(ways[0, :, POINTS - 1], ways[0, :, -2]), world.polygons()[0]) - 0.34
    roomy = features(network, observed(world), ways)["roomy at point 6"]
    assert 0.6 * np.arctanh(1 - roomy) == pytest.approx(gaps, abs=0.06)


@pytest.mark.parametrize(("speed", "meets"), [(-1.2, True), (1.2, False), (0.0, False)])
def test_only_someone_who_walks_at_the_robot_is_met(network, speed, meets):
    people = np.array([[[1.5 / 5, 0, speed / 2, 0, 1]]])
    found = features(network, observed(room()), np.zeros((1, 23, WAY_SIZE)), people)
    assert (found["meets in stride 2"][0] > 1) == meets and found["meets in stride 1"][0] < 0.1


def test_the_shipped_network_goes_through_a_narrow_door_that_its_map_lacks():
    world = room(unmapped=[box(1.5, 0.9, 1.6, 5), box(1.5, -5, 1.6, -0.1)])
    assert run_policy(make("Office", world=world), make_policy("ppo"))[-1]["outcome"] == "goal"


@pytest.mark.parametrize("stage", ["reading", "scoring"])
def test_a_file_that_lacks_a_stages_weights_is_refused(network, stage, tmp_path):
    stages = {"attention": network.attention, "reading": network.reading, "scoring": network.scoring} | {stage: {}}
    Network(network.layers, network.provenance, **stages).save(tmp_path / "policy.npz")
    with pytest.raises(InputError, match=f"{stage}: its weights do not fit"):
        Network.load(tmp_path / "policy.npz")
