"""`perception`, and the observation's parts `scan` and `people`."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from biped_env import VALIDATION_SEEDS, InputError, View
from helpers import box, make, poses, rollout, room
from planners import make_policy
from planners.model_based.filtering import Belief, PeopleFilter, Stride

AHEAD, CURVE = [0.8, 0, 0], [0.6, 0.1, 0.4]
HALL = {"bounds": (-40, -40, 40, 40), "goal": (-30, -30)}


def person(x, y, vx=0.0, vy=0.0, radii=(0.25, 0.25)):
    return {"radii": radii, "path": [(0, x, y), (500, x + 500 * vx, y + 500 * vy)]}


def g1(perception, task="Open", backend="poly", **options):
    env = make(task, backend, library="g1-rl", actions="velocity", perception=perception, **options).unwrapped
    env.reset(seed=0)
    return env


def views(perception, people, strides=300):
    env = g1(perception, world=room(moving=people, **HALL))
    return [(env.step([0, 0, 0])[4], env.sensed()) for _ in range(strides)]


def test_a_delay_shows_the_robot_and_the_people_where_they_were():
    turner = {"radii": (0.25, 0.25), "path": [(0, 3, 3), (1.9, 3, 4.9), (9, 10.1, 4.9)]}
    env = g1({"delay": 0.25}, world=room(moving=[turner], **HALL))
    info = rollout(env, [AHEAD] * 4)[-1][4]
    sensed = env.sensed()
    assert (sensed.time, sensed.errors.delay, info["time"]) == (2, 0.25, 2)
    assert sensed.pose[:2] == pytest.approx(env.last_stride.path[4, 1:])
    assert sensed.people[0, 1:] == pytest.approx([3, 4.75, 0, 1])  # it has turned since


def test_each_error_has_its_stated_size_and_leaves_the_rest_exact():
    for part, size in {"pose": 0.05, "heading": 0.1, "position": 0.1, "velocity": 0.2}.items():
        seen = views({part: size}, [person(2, 0)])
        pose = np.array([sensed.pose - info["pose"] for info, sensed in seen]).std(axis=0)
        x, y, vx, vy = np.array([sensed.people[0, 1:] for _, sensed in seen]).std(axis=0)
        expected = {
            "pose": [size, size, 0, size, size, 0],  # people are measured from the robot
            "heading": [0, 0, size, 0, 2 * size, 0],
            "position": [0, 0, 0, size, size, 0],
            "velocity": [0, 0, 0, 0, 0, size],
        }
        assert [*pose, x, y, np.hypot(vx, vy) / 2**0.5] == pytest.approx(
            expected[part], rel=0.2, abs=0.03 * (part == "heading") + 1e-9
        )


def test_drift_grows_with_the_root_of_the_way_walked():
    env, errors = g1({"drift": 0.2}, world=room(**HALL)), []
    for seed in range(150):
        info = rollout(env, [AHEAD] * 16, seed=seed)[-1][4]
        errors.append(env.sensed().pose - info["pose"])
    assert np.std(errors, axis=0) == pytest.approx([0.2 * np.sqrt(info["pose"][0] / 10)] * 2 + [0], rel=0.15, abs=1e-9)


def test_people_are_missed_out_of_range_or_hidden_behind_each_other():
    people = [person(2, 0), person(4, 0.2), person(4, 2), person(0, 9)]

    def shares(**parts):
        ids = np.concatenate([sensed.people[:, 0] for _, sensed in views(parts, people, 200)])
        return np.bincount(ids.astype(int), minlength=4) / 200

    assert shares(range=8).tolist() == [1, 1, 1, 0] and shares(occlusion=True).tolist() == [1, 0, 1, 1]
    assert shares(missed=0.3) == pytest.approx([0.7] * 4, abs=0.1)


@pytest.mark.parametrize("backend", ["poly", "mujoco"])
def test_the_truth_is_untouched(backend):
    first, truth = (rollout(g1(perception, "Social", backend), [CURVE] * 3) for perception in ("realistic", None))
    assert [(each[1], each[4]["clearance"]) for each in first] == [(each[1], each[4]["clearance"]) for each in truth]
    assert poses(first).tolist() == poses(truth).tolist() and (first[-1][0] != truth[-1][0]).any()


@pytest.mark.parametrize("backend", ["poly", "mujoco"])
def test_a_state_replays_the_errors(backend):
    obs = rollout(env := g1("realistic", "Social", backend), [CURVE] * 3)[-1][0]
    state, people, later = env.get_state(), env.sensed().people, env.step(AHEAD)[0]
    assert (env.set_state(state)[0] == obs).all() and (env.sensed().people == people).all()
    assert (env.step(AHEAD)[0] == later).all()


@pytest.mark.parametrize("backend", ["poly", "mujoco"])
def test_the_vector_environment_has_the_same_errors(backend):
    obs = rollout(g1("realistic", "Social", backend), [CURVE] * 3)[-1][0]
    options = {"backend": backend, "library": "g1-rl", "actions": "velocity", "perception": "realistic"}
    envs = gym.make_vec("BipedNav/Social-v1", 2, **options)
    envs.reset(seed=0)
    assert ([envs.step([CURVE] * 2)[0] for _ in range(3)][-1][0] == obs).all()


def test_a_state_is_refused_under_another_perception():
    state, exact = g1("realistic").get_state(), g1(None)
    with pytest.raises(InputError, match="another perception"):
        exact.set_state(state)


@pytest.mark.parametrize("perception", [None, "realistic"])
def test_the_observation_sensed_and_predict_share_one_view(perception, rng):
    places = rng.uniform(1.5, 6, 14) * np.exp(1j * rng.uniform(0, 7, 14))
    movers = [person(at.real, at.imag, *rng.normal(0, 0.1, 2), radii=(0.4, 0.2)) for at in places]
    world = room(obstacles=[box(-2, -1, -1.5, 1)], moving=movers)
    env = g1(perception, world=world, observation=["goal", "scan", "rays", "people:6"], rays=60)
    for _ in range(3):
        obs, sensed = env.step([0.2, 0, 0.4])[0], env.sensed()
        goal, scan, rays, people = (obs[env.observation_slices[part]] for part in ("goal", "scan", "rays", "people"))
        here, turn = complex(*sensed.pose[:2]), np.exp(-1j * sensed.pose[2])
        assert complex(*goal[:2]) == pytest.approx((8 - here) * turn / abs(8 - here), abs=1e-6)
        assert 5 * scan == pytest.approx(sensed.scan, abs=1e-3) and 5 * rays == pytest.approx(sensed.rays, abs=1e-5)
        rows = (sensed.people[:, 1:].copy().view(complex) - [here, 0]) * turn / [5, 2]
        nearest = [row for row in rows[np.argsort(abs(rows[:, 0]))] if abs(row[0]) <= 1][:6]
        expected = np.column_stack([np.array(nearest).view(float), np.ones(len(nearest))])
        assert people.reshape(6, 5)[: len(nearest)] == pytest.approx(expected, abs=1e-6) and (scan < rays).any()
        own, given = (env.predict([[AHEAD] * 8], state) for state in (None, sensed))
        assert own.poses == pytest.approx(given.poses) and own.clearances == pytest.approx(given.clearances)


def test_a_robot_with_no_map_casts_its_rays_from_where_it_truly_is():
    noisy, exact = (g1(perception, "Unmapped").sensed() for perception in ({"pose": 0.1}, None))
    assert (noisy.rays == exact.rays).all() and (noisy.pose != exact.pose).any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"perception": "blurry"}, "choose from exact, realistic"),
        ({"perception": {"lag": 1}}, "choose from delay, pose"),
        ({"perception": {"missed": 2}}, "missed must be a number from 0 to 1"),
        ({"perception": {"delay": 1.9}}, "at most a stride"),
        ({"perception": 3}, "or a dict"),
        ({"observation": ["people:0"]}, "from 1 to 256"),
        ({"observation": ["people", "people:3"]}, "a part twice"),
        ({"observation": ["rays:3"]}, "unknown part"),
    ],
)
def test_bad_arguments_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        make(**options)


def test_the_belief_is_nearer_the_truth_than_what_is_sensed():
    env = g1("realistic", world=room(moving=[person(2, 2, 0.6, 0), person(1, -2, 0.7, 0)], **HALL), noise=1)
    _, info = env.reset(seed=VALIDATION_SEEDS[0])

    def last_stride(before, now):
        future = env.predict([[AHEAD]], before)
        return Stride(future.poses[0, 0], future.gait_states[0, 0], now.time - before.time)

    belief, errors = Belief(2, last_stride), []
    for _ in range(30):
        now = belief.update(env.sensed())
        truth = info["pose"]
        for each in (env.sensed(), now):
            upper = each.people[each.people[:, 2] > 0]
            wrong = np.linalg.norm(upper[0, 1:] - [2 + 0.6 * now.time, 2, 0.6, 0]) if len(upper) else np.nan
            errors.append([np.linalg.norm((each.pose - truth)[:2]), wrong])
        *_, info = env.step(AHEAD)
    sensed, believed = np.nanmean(np.reshape(errors, (30, 2, 2))[5:], axis=0)
    assert (believed < 0.85 * sensed).all() and len(now.people) == 2


def test_the_filter_finds_velocities_from_places_and_keeps_two_who_cross_apart(rng):
    tracker, velocities = PeopleFilter(memory=0.5), np.array([[0, 1.2], [1, 0]])
    for time in np.arange(0, 6, 0.1):
        places = [[0, -3], [-3, 0]] + time * velocities + rng.normal(0, 0.05, (2, 2))
        order = rng.permutation(2)
        ids = tracker.update(time, places[order], np.zeros((2, 4)), 0.05, None)
        assert ids.tolist() == order.tolist()  # the first ids go from the lowest y up
    assert tracker.people_at(6)[0][:, 3:] == pytest.approx(velocities, abs=0.15)
    tracker.update(7, np.zeros((0, 2)), np.zeros((0, 4)), 0.05, None)
    assert not len(tracker.people_at(7)[0])


def test_the_filter_smooths_steady_walking_and_still_follows_a_turn(rng):
    times = np.arange(24) / 2
    velocities = np.where(times[:, None] <= 9, [1.0, 0.0], [0.0, 1.0])
    places, errors = np.cumsum(velocities, axis=0) / 2, []
    for _ in range(30):
        people = PeopleFilter(memory=2)
        for time, row in zip(times, np.hstack([places, velocities])):
            people.update(time, row + rng.normal(0, [0.1, 0.1, 0.2, 0.2], (1, 4)), np.ones((1, 4)), 0.1, 0.2)
            errors.append(np.linalg.norm(people.people_at(time)[0][-1, 3:] - row[2:]))
    errors = np.reshape(errors, (30, 24)).mean(axis=0)  # a raw sighting is off by 0.25 m/s
    assert errors[12:18].mean() < 0.09 and errors[20] < 0.3


def test_the_search_still_has_a_plan_when_noise_puts_someone_on_top_of_it():
    env = make("Hallway", world=room(), perception="realistic").unwrapped
    env.reset(seed=0)
    policy = make_policy("search,foresight=velocity")
    policy.reset(view := View(env.library, env.world, task="Hallway"))
    crowded = replace(env.sensed(), people=np.array([[0, 0.5, 0.1, 0, 0]]), shapes=np.array([[0.25, 0.25, 1, 0]]))
    view.update(crowded)
    policy.act(view.observation(), view.info())
    assert len(policy.plan) > 3 and np.hypot(*(policy.plan[:3] - [0.5, 0.1]).T).min() > 0.4
