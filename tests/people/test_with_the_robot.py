"""People and the robot: who gives way, and that seeds, states and the vector environment stay exact."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from biped_env import TEST_SEEDS, VALIDATION_SEEDS, InputError, World
from helpers import box, make, rollout, room, run_policy
from planners import make_policy

STAND, WALK = np.zeros(3, np.float32), np.array([1, 0, 0], np.float32)


def building(**options):
    return make("Building", **{"actions": "velocity", **options}).unwrapped


def coming(**person):
    """A room in which someone walks straight at the robot's start."""
    return room(people=[{"start": (7, 0), "goals": [(-4, 0)], **person}])


def tracks(env, action, strides, seed=0):
    """The first person's true place after each stride, and the last `info`."""
    env.reset(seed=seed)
    places, info = [], {"outcome": "running"}
    while len(places) < strides and info["outcome"] == "running":
        info = env.step(action)[-1]
        places.append(env.simulation.batch.agents["place"][0, 0])
    return np.array(places), info


def test_one_who_notices_gives_way_and_one_who_does_not_walks_on():
    (polite, passed), (absent, hit) = (tracks(building(world=coming(notices=it)), STAND, 20) for it in (True, False))
    assert (passed["outcome"], hit["outcome"]) == ("running", "collision") and polite[-1].real < -3
    assert hit["courteous"], "the robot stood still, so it was not the rude one"
    # They are 5 m away after 1.7 s, and then take half a second to react.
    assert np.array_equal(polite[:4], absent[:4]) and polite[6] != absent[6]


def test_nobody_reacts_to_a_robot_behind_them_or_behind_a_wall():
    ahead = {"start": (1.6, 0), "goals": [(9, 0)], "speed": 0.3}
    hidden = {"start": (7, 0.65), "goals": [(-4, 0.65)]}
    for person, obstacles, action in ((ahead, [], WALK), (hidden, [box(-5, 0.36, 9, 0.37)], STAND)):
        worlds = [room(people=[{**person, "notices": it}], obstacles=obstacles) for it in (True, False)]
        assert np.array_equal(*(tracks(building(world=world), action, 14)[0] for world in worlds))


def test_noticing_is_the_share_who_do_and_nothing_sensed_tells_them_apart():
    env = building(noticing=0.3, num_worlds=4)
    shares = [(env.reset(seed=seed), env.simulation.batch.agents["notices"].mean())[1] for seed in range(60)]
    assert np.mean(shares) == pytest.approx(0.3, abs=0.05)
    nobody, everybody = (building(noticing=share, world=coming()) for share in (0, 1))
    assert np.array_equal(nobody.reset(seed=1)[0], everybody.reset(seed=1)[0])
    assert np.array_equal(nobody.sensed().shapes, everybody.sensed().shapes)
    assert np.array_equal(nobody.sensed().people, everybody.sensed().people)


@pytest.mark.parametrize("perception", [None, "realistic"])
def test_states_copies_and_exact_foresight_replay_the_people(perception):
    env, actions = building(world=coming(notices=True), perception=perception), np.tile(WALK / 2, (12, 1))
    rollout(env, actions[:3], seed=2)
    state, twin, sensed = pickle.loads(pickle.dumps(env.get_state())), copy.deepcopy(env), env.sensed()
    future = env.predict(np.array([actions, -actions]), foresight="exact")
    first = rollout(env, actions)
    assert future.clearances[0].tolist() == [info["clearance"] for *_, info in first] and future.clearances.min() < 1
    fresh = building(perception=perception)  # which has not met a live crowd yet
    assert np.array_equal(fresh.predict(actions[None], state, "exact").clearances[0], future.clearances[0])
    fresh.set_state(state)
    assert np.array_equal(fresh.sensed().people, sensed.people)
    for other in (twin, fresh):
        assert all(np.array_equal(a[0], b[0]) for a, b in zip(first, rollout(other, actions), strict=True))
    with pytest.raises(InputError, match="another noticing"):
        building(noticing=0.1, perception=perception).set_state(state)


def test_the_vector_environment_gives_the_episodes_of_single_ones(rng):
    options = {"backend": "poly", "actions": "velocity", "num_worlds": 6, "people": (3, 12, 16)}
    native = gym.make_vec("biped_env:BipedNav/Building-v0", 2, threads=2, **options)
    singles = gym.make_vec("biped_env:BipedNav/Building-v0", 2, "sync", **options)
    assert np.array_equal(native.reset(seed=0)[0], singles.reset(seed=0)[0])
    ends = 0
    for actions in rng.uniform([0, -1, -1], 1, (120, 2, 3)).astype(np.float32):
        ours, theirs = native.step(actions), singles.step(actions)
        assert all(np.array_equal(a, b) for a, b in zip(ours[:4], theirs[:4]))
        ends += ours[2].sum()
    assert ends > 3


def test_hallways_people_keep_to_their_paths_until_they_notice_the_robot():
    fixed, deaf, alert = (make("Hallway", library="g1-rl", actions="velocity", noticing=it) for it in (0, 1e-9, 1))
    hits = np.zeros(3)
    for seed in range(8):
        runs = [rollout(env, [STAND] * 60, seed) for env in (fixed, deaf, alert)]
        hits += [run[-1][-1]["outcome"] == "collision" for run in runs]
        gaps = np.array([(a[-1]["clearance"], b[-1]["clearance"]) for a, b in zip(*runs[:2])])
        assert np.abs(np.diff(gaps)).mean() < 0.03
    assert hits[0] >= 3 and hits[2] <= 1


def test_other_moving_obstacles_keep_their_paths_and_shapes_beside_live_people():
    cart = {"radii": (1.0, 0.4), "path": [(0, 6, 1.2), (10, -4, 1.2)]}
    worlds = room(moving=[cart]), room(moving=[cart], people=[{"start": (-4, -4)}])
    alone, mixed = ([info["clearance"] for *_, info in rollout(building(world=it), [STAND] * 24, 0)] for it in worlds)
    assert mixed == pytest.approx(alone) and min(alone) < 0.5


def test_courtesy_is_lost_only_by_moving_towards_someone_who_is_near():
    def passing(aside, **options):
        world = room(people=[{"start": (3, aside), "notices": False}])
        return [info for *_, info in rollout(building(world=world, **options), [WALK] * 14, seed=0)]

    wide, close = passing(1.2), passing(0.8)
    assert wide[-1]["courteous"] and min(info["clearance"] for info in wide) > 0.2
    rude = [info for info in close if info["reward_courtesy"] < 0]
    assert rude and not close[-1]["courteous"] and close[-1]["outcome"] == "running"
    assert all(info["clearance"] < 0.2 and info["pose"][0] < 3.4 for info in rude)
    assert not any(info["reward_courtesy"] for info in passing(0.8, reward={"courtesy": 0}))


def corridor_meeting(seed):
    """A corridor of 1.6 m, in which someone who notices the robot comes the other way."""
    aside, speed = np.random.default_rng(seed).uniform([-0.4, 0.8], [0.4, 1.4]).round(2).tolist()
    person = {"start": (11, aside), "goals": [(-2, 0)], "speed": speed, "notices": True}
    return World(bounds=(-3, -0.8, 13, 0.8), start=(0, 0, 0), goal=(11, 0), people=[person])


def passes(name, seeds):
    """In how many of those corridors a policy arrives with the person behind it, and not driven back before it."""
    env, count = building(generator=corridor_meeting), 0
    for seed in seeds:
        has_arrived = run_policy(env, make_policy(name), seed)[-1]["outcome"] == "goal"
        sensed = env.sensed()
        count += has_arrived and not any(x > sensed.pose[0] - 0.5 for _, x, *_ in sensed.people)
    return count


@pytest.mark.parametrize(("name", "tries", "least"), [("mppi", 4, 3), ("ppo", 20, 16)])
def test_the_best_policies_pass_someone_in_a_narrow_corridor(name, tries, least):
    assert passes(name, VALIDATION_SEEDS[:tries]) >= least


@pytest.mark.soak
def test_they_pass_nine_times_in_ten_where_a_blind_robot_does_not():
    counts = {name: passes(name, TEST_SEEDS[:200]) for name in ("mppi", "ppo", "blind")}
    print(counts)
    assert min(counts["mppi"], counts["ppo"]) >= 180 and counts["blind"] < 100


def test_the_shipped_ppo_is_mostly_courteous():
    env = building()
    ends = [run_policy(env, make_policy("ppo"), seed)[-1] for seed in VALIDATION_SEEDS[:20]]
    assert sum(info["is_success"] and info["courteous"] for info in ends) >= 14


def test_an_upper_bound_knows_where_live_people_will_go():
    world = room(people=[{"start": (4, 4), "goals": [(3, -4)], "wait": 2.2, "speed": 1.6, "notices": False}])
    env = building(world=world)
    outcomes = [run_policy(env, make_policy(name))[-1]["outcome"] for name in ("blind", "search")]
    assert outcomes == ["collision", "goal"]


class Drifters:
    """A user's model: everyone goes along x, ever faster, and stands while they see the robot."""

    def __init__(self, world, gain=0.1):
        self.ticks, self.gain = 0, gain

    def velocities(self, crowd):
        self.ticks += 1
        assert crowd.time == (self.ticks - 1) * crowd.seconds and crowd.preferred[0] == pytest.approx(
            [-1.2, 0], abs=0.1
        )
        return np.outer(~crowd.sees_robot, [-self.gain * self.ticks, 0])


def test_a_users_model_moves_the_people():
    env = building(world=coming(notices=True), people_model=Drifters)
    places, _ = tracks(env, STAND, 3)
    assert places.real == pytest.approx(7 - 0.025 * np.array([3, 10, 21]))


def test_a_users_model_goes_with_a_state():
    tracks(env := building(world=coming(notices=True), people_model=Drifters), STAND, 3)
    state = env.get_state()
    later = [(rollout(env, [STAND] * 8), env.sensed().people, env.set_state(state))[1] for _ in range(2)]
    assert np.array_equal(*later) and later[0][0, 3] == 0 and 3.5 < later[0][0, 1] < 5


def test_what_a_users_model_cannot_do_is_refused():
    tracks(env := building(world=coming(), people_model=Drifters), STAND, 1)
    with pytest.raises(InputError, match="cannot run a people_model"):
        env.predict([[STAND]], foresight="exact")
    with pytest.raises(InputError, match="velocities returned a velocity that is not finite"):
        tracks(building(world=coming(), people_model=lambda world: Drifters(world, np.nan)), STAND, 1)
    with pytest.raises(InputError, match="for a single environment"):
        gym.make_vec("biped_env:BipedNav/Building-v0", 2, people_model=Drifters)


def test_mujoco_has_the_same_people_and_they_are_solid():
    pytest.importorskip("mujoco")
    world = coming(notices=False)
    modelled, _ = tracks(building(world=world), STAND, 20)
    real, info = tracks(building(world=world, backend="mujoco", solid=True), STAND, 20)
    assert np.array_equal(real[:8], modelled[:8]) and info["contact"] and 0.2 < real[-1].real < 0.6


@pytest.mark.soak
def test_pybullet_has_solid_live_people_too():
    env = make(backend="pybullet", world=coming(notices=False), solid=True).unwrapped
    places, info = tracks(env, 0, 20)
    assert info["contact"] and abs(places[-1] - complex(*info["pose"][:2])) < 0.8


@pytest.mark.parametrize(("bearing", "is_seen"), [(0, True), (90, True), (-90, True), (115, False), (-160, False)])
def test_people_see_a_hundred_degrees_to_each_side(bearing, is_seen):
    """The bearing is of the robot, from the way that they walk."""
    start = -3 * np.exp(1j * np.radians(bearing))
    person = {"start": (start.real, start.imag), "goals": [(9, start.imag)], "speed": 0.3, "notices": True}
    env = building(world=room(people=[person]))
    tracks(env, STAND, 1)
    assert (env.simulation.batch.agents["watched"][0, 0] > 0) == is_seen
