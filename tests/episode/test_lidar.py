"""`Lidar`, alone and in the environment, and `perception="lidar"`."""

import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
import shapely
from scenes import ORIGIN, hall, walker
from shapely import affinity

from biped_env import Estimator, InputError, Lidar, View, office_world
from biped_env.episode_view import EpisodeView
from biped_env.worlds.world import without_movers
from helpers import box, make, rollout
from planners.experiments.benchmark.scanners import irsim_scanner

AHEAD, CURVE = [0.8, 0, 0], [0.6, 0.1, 0.5]
CLEAN = {"noise": 0, "lost": 0}
BOX = box(2, -0.3, 2.6, 0.3)
CROSSER = walker((0, 4, -3), (6, 4, 3))


def g1(world=None, task="Office", **options):
    env = make(task, library="g1-rl", actions="velocity", world=world or hall(), **options).unwrapped
    env.reset(seed=0)
    return env


def by_shapely(things, place, bearings, reach):
    ends = place + reach * np.exp(1j * bearings)
    hits = [shapely.LineString([(place.real, place.imag), (end.real, end.imag)]) & things for end in ends]
    return [math.inf if hit.is_empty else hit.distance(shapely.Point(place.real, place.imag)) for hit in hits]


@pytest.mark.parametrize("seed", range(6))
def test_the_ranges_agree_with_shapely(seed):
    rng = np.random.default_rng(seed)
    lidar = Lidar(
        97, rng.choice([math.tau, 4.7, 1.0]), rng.choice([4, 12, 30]), mount=rng.uniform(-0.3, 0.3, 3), **CLEAN
    )
    way = complex(*rng.normal(size=2))
    ellipse = {"radii": (0.6, 0.3), "path": [(0, -2, 2), (9, -2 + way.real, 2 + way.imag)]}
    world = hall(
        obstacles=[BOX, {"circle": (1, -2, 0.4)}],
        unmapped=[box(-2, -3, -1, -1)],
        gone=[box(1, 1, 2, 2)],
        moving=[ellipse],
    )
    mover = affinity.rotate(
        affinity.scale(shapely.Point(-2, 2).buffer(1, 999), 0.6, 0.3), np.angle(way), use_radians=True
    )
    things = [each.shape(999) for each in (*world.obstacles, *world.unmapped)]
    things = shapely.union_all([*things, mover, shapely.box(*world.bounds).exterior])
    pose = (*rng.uniform(-0.5, 0.5, 2), rng.uniform(-4, 4))
    scan = lidar.scan(world, pose)
    place = complex(*pose[:2]) + complex(*lidar.mount[:2]) * np.exp(1j * pose[2])
    bearings = pose[2] + lidar.mount[2] + scan.angle_min + scan.angle_increment * np.arange(97)
    assert scan.ranges == pytest.approx(by_shapely(things, place, bearings, lidar.range), abs=1e-4)


def test_the_ranges_agree_with_ir_sim():
    pytest.importorskip("irsim")
    world, lidar = without_movers(office_world(1)), Lidar(**CLEAN)
    ours = np.minimum(lidar.scan(world, world.start).ranges, lidar.range)
    assert ours == pytest.approx(irsim_scanner(world, lidar)(), abs=0.01)


def test_noise_and_lost_beams_are_as_stated():
    true = Lidar(**CLEAN).scan(hall(), ORIGIN).ranges
    errors = np.array([Lidar(noise=0.03, lost=0.1).scan(hall(), ORIGIN, seed=seed).ranges - true for seed in range(60)])
    kept = errors[np.isfinite(errors)]
    assert (1 - kept.size / errors.size, kept.std(), kept.mean()) == pytest.approx((0.1, 0.03, 0), rel=0.06, abs=1e-3)


def test_legs_are_two_thin_things_that_swing_past_each_other():
    world, lidar, apart = hall(moving=[walker((0, 2, -1), (2, 2, 1.4))]), Lidar(1440, hits="legs", **CLEAN), []
    for time in np.arange(12) / 10:
        points = lidar.scan(world, ORIGIN, time).points()
        near = points[np.hypot(*points.T) < 3]
        assert np.abs(near[:, 1] - (1.2 * time - 1)).max() < 0.35
        apart.append(np.ptp(near[:, 1]))
    assert min(apart) < 0.25 and max(apart) > 0.5


def test_beams_leave_by_a_side_through_which_people_come():
    world = hall(moving=[walker((0, 10, 0), (9, 0, 3))])
    assert Lidar(**CLEAN).scan(world, ORIGIN).ranges[[180, 195, 0]] == pytest.approx([9.75, math.inf, 4])


@pytest.mark.parametrize("backend", ["poly", "mujoco"])
def test_each_scan_of_a_stride_is_from_the_true_pose_and_people_of_its_own_moment(backend):
    world = hall(unmapped=[BOX], moving=[CROSSER])
    env = g1(world, backend=backend, perception="exact", lidar=CLEAN)
    heading = rollout(env, [CURVE] * 2)[-1][-1]["pose"][2]
    obs, *_, info = env.step(CURVE)
    times, x, y = env.last_stride.path.T
    for age, shares in enumerate(obs[env.observation_slices["lidar"]].reshape(4, 360)):
        time = 1.5 - 0.1 * age
        pose = (
            np.interp(time, times, x),
            np.interp(time, times, y),
            np.interp(time, [1, 1.5], [heading, info["pose"][2]]),
        )
        assert 12 * shares == pytest.approx(Lidar(**CLEAN).scan(world, pose, time).ranges, abs=1e-3)


def test_the_papers_robot_scans_in_pybullet_too():
    env = make("Open", "pybullet", world=hall(), observation=["lidar"], lidar=Lidar(4, rate=100, **CLEAN))
    obs, *_, info = rollout(env, [0], seed=0)[0]
    assert 12 * obs[0] == pytest.approx(4 + info["pose"][0], abs=0.03)


def test_scans_are_late_by_the_delay():
    late, prompt = (g1(perception={"lidar": True, "delay": delay}, lidar=CLEAN) for delay in (0.2, 0))
    late, prompt = (
        rollout(env, [AHEAD] * 3)[-1][0][env.observation_slices["lidar"]].reshape(4, -1) for env in (late, prompt)
    )
    assert (late[:2] == prompt[2:]).all() and (late[0] != prompt[0]).any()


@pytest.mark.parametrize("rate", [5.5, 40])
def test_the_estimator_gets_every_scan_at_any_rate(rate, monkeypatch):
    times = []
    monkeypatch.setattr(Estimator, "update", lambda self, time, *_: times.append(time))
    rollout(env := g1(lidar={"rate": rate}), [AHEAD] * 4)
    env.perception.feeds[0].estimator()
    assert times == pytest.approx(np.arange(int(1.8 * rate + 1e-6) + 1) / rate)


def test_a_learner_that_reads_raw_ranges_runs_no_estimator(monkeypatch):
    monkeypatch.setattr(Estimator, "__init__", lambda *arguments, **named: pytest.fail("an Estimator was made"))
    view = EpisodeView(env := g1())
    with view.following(env):
        view.reset(seed=0)
        assert len(rollout(view, [AHEAD] * 3)) == 3


@pytest.mark.parametrize("parts", [None, ["lidar", "scan"], ["route", "rays", "people:2", "lidar:2"]])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_environment_gives_the_single_ones_episodes(parts, mode):
    options = {
        "backend": "poly",
        "actions": "velocity",
        "observation": parts,
        "world": hall(unmapped=[BOX], moving=[CROSSER]),
    }
    kwargs = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": gym.vector.AutoresetMode(mode)}}
    ours, theirs = (
        gym.make_vec("BipedNav/Office-v0", 2, **options, **more) for more in ({"autoreset_mode": mode}, kwargs)
    )
    assert (ours.reset(seed=3)[0] == theirs.reset(seed=3)[0]).all()
    ended = 0
    for _ in range(9):
        (first, _, ends, *_), (second, *_) = (envs.step(np.array([AHEAD, CURVE])) for envs in (ours, theirs))
        assert (first == second).all()
        ended += ends.sum()
    assert ended


def what_follows(env):
    rows = []
    for action in [CURVE] * 3:
        obs, sensed = env.step(action)[0], env.sensed()
        rows += [
            obs,
            sensed.pose,
            sensed.people.ravel(),
            sensed.live_map.found.ravel(),
            env.predict([[AHEAD]]).rewards[0],
        ]
    return np.concatenate(rows)


@pytest.mark.parametrize("strides", [0, 3])
def test_a_state_replays_exactly_in_any_environment(strides):
    env, other = g1(hall(unmapped=[BOX], moving=[CROSSER])), g1()
    rollout(env, [CURVE] * strides)
    state, first = pickle.loads(pickle.dumps(env.get_state())), what_follows(env)
    for each in (env, other):
        each.set_state(state)
        assert np.array_equal(what_follows(each), first)


def test_a_copy_goes_on_by_itself():
    env = g1(hall(unmapped=[BOX], moving=[CROSSER]))
    what_follows(env)
    twin = copy.deepcopy(env)
    assert np.array_equal(what_follows(env), what_follows(twin))


def test_the_belief_does_not_depend_on_when_it_is_asked_for():
    eager, lazy = (g1(hall(unmapped=[BOX], moving=[CROSSER])) for _ in range(2))
    what_follows(eager)
    rollout(lazy, [CURVE] * 3)
    assert np.array_equal(what_follows(eager), what_follows(lazy))


def test_predict_from_a_state_uses_the_belief_of_that_state():
    env = g1(hall(unmapped=[BOX], moving=[CROSSER]))
    state, before = env.get_state(), env.predict([[AHEAD] * 6]).clearances
    what_follows(env)
    assert (env.predict([[AHEAD] * 6], state).clearances == before).all()


def test_a_state_from_another_lidar_is_refused():
    with pytest.raises(InputError, match="another lidar"):
        g1().set_state(g1(lidar={"hits": "legs"}).get_state())


@pytest.mark.parametrize(
    ("perception", "outcome"), [("lidar", "collision"), ("realistic", "running"), ("exact", "running")]
)
def test_only_scans_show_a_fair_predict_what_is_not_on_the_map(perception, outcome):
    env = g1(hall(unmapped=[BOX]), perception=perception)
    assert env.predict([[AHEAD] * 9]).outcomes[0, -1] == outcome
    assert env.predict([[AHEAD] * 9], foresight="exact").outcomes[0, -1] == "collision"


def test_the_robot_walks_through_what_is_gone_and_not_through_what_is_unmapped():
    outcomes = [rollout(g1(hall(**{key: [BOX]})), [AHEAD] * 9)[-1][-1]["outcome"] for key in ("gone", "unmapped")]
    assert outcomes == ["running", "collision"]


@pytest.mark.parametrize("perception", ["exact", "realistic"])
def test_the_parts_of_the_map_show_the_map_and_scan_shows_the_truth(perception):
    options, behind = {"perception": perception, "observation": ["route", "rays", "room", "scan"]}, box(-2, -1, -1, 1)
    stale, as_drawn, true = (
        g1(hall(**fields), **options).step(CURVE)[0]
        for fields in ({"unmapped": [BOX], "gone": [behind]}, {"obstacles": [behind]}, {"obstacles": [BOX]})
    )
    assert stale[:-48] == pytest.approx(as_drawn[:-48]) and (stale[-48:] == true[-48:]).all()


def test_under_lidar_nothing_tells_of_what_is_hidden():
    hidden = {"unmapped": [box(4, -0.1, 4.2, 0.1)], "moving": [walker((0, 5, 0), (9, 6, 0))]}
    parts = ["route", "rays", "room", "people", "scan", "lidar"]
    first, second = (g1(hall(obstacles=[box(2, -1, 2.5, 1)], **more), observation=parts) for more in ({}, hidden))
    assert (first.step(AHEAD)[0] == second.step(AHEAD)[0]).all() and not len(second.sensed().people)


def test_under_lidar_the_part_people_holds_the_tracks():
    env = g1(hall(moving=[CROSSER]), observation=["people:1"])
    obs = rollout(env, [[0, 0, 0]] * 4)[-1][0]
    assert obs * [5, 5, 2, 2, 1] == pytest.approx([4, -1.2, 0, 1, 1], abs=0.15)


def test_scan_shows_someone_whom_the_tracker_misses():
    env = g1(hall(moving=[walker((0, 2, 0), (9, 2, 0))]), perception={"missed": 1}, observation=["scan"])
    assert 5 * env.reset(seed=0)[0][0] == pytest.approx(1.75) and not len(env.sensed().people)


def test_scan_shows_nothing_outside_the_lidars_field():
    scan = g1(lidar={"field": 2, **CLEAN}, observation=["scan"], world=hall(obstacles=[BOX])).reset(seed=0)[0]
    assert 5 * scan[[0, 12, 24]] == pytest.approx([2, 5, 5], abs=1e-3)


def test_a_view_gives_the_environments_observation_from_its_sensed():
    options = {"observation": ["goal", "route", "rays", "people", "scan", "lidar:2"], "actions": "velocity"}
    env = g1(hall(unmapped=[BOX], moving=[CROSSER]), observation=options["observation"])
    obs = rollout(env, [CURVE] * 3)[-1][0]
    assert View("g1-rl", env.world, env.sensed(), task="Office", **options).observation() == pytest.approx(obs)


@pytest.mark.parametrize("name", ["unmapped", "gone"])
def test_a_view_does_not_show_how_its_map_is_wrong(name):
    with pytest.raises(InputError, match="more than the robot senses"):
        getattr(View("g1-rl", hall(**{name: [BOX]})).world, name)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lidar": {"beam": 3}}, "unknown part of the lidar 'beam'"),
        ({"lidar": {"field": 270}}, "in radians"),
        ({"lidar": {"hits": "feet"}}, "choose from body, legs"),
        ({"lidar": {"mount": (0, 0)}}, "mount"),
        ({"lidar": "livox"}, "must be a Lidar"),
        ({"perception": {"lidar": True, "missed": 0.1}}, "missed cannot be set"),
        ({"observation": ["lidar:0"]}, "from 1 to 64 scans"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        g1(**options)
