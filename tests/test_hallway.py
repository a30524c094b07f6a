"""The task Hallway: its worlds, what the robot senses there, and its baselines."""

from functools import cache, partial

import numpy as np
import pytest
import shapely

from actions import BRISK, IN_PLACE
from biped_env import TEST_SEEDS, VALIDATION_SEEDS, InputError, World, crowd_world, hallway_world, unmapped_world
from biped_env.worlds.geometry.traffic import in_one_cell, segments_of
from biped_env.worlds.world import build_scene
from blind_walkers import Hugger
from helpers import box, make, rollout, room, run_policy
from planners import evaluate, make_policy
from planners.model_based.floor_field import floor_field_of
from planners.model_based.indoor_walks import forecast
from planners.model_based.occupancy import chance_at
from planners.model_based.tracking import PeopleTracker

pytestmark = pytest.mark.usefixtures("in_process")
SCENES = ["corridor", "junction", "doorway"]
TIMES = np.arange(0, 100, 0.25)
FAIR = ["search,foresight=velocity", "mpc,foresight=velocity", "swept-mpc,foresight=velocity", "orca", "blind", "ppo"]
SCREEN = box(1, 0.8, 4, 1.2)


def places_of(world, times=TIMES):
    """(people, times) of complex numbers; NaN where they are not there."""
    paths = [np.array(each.path) for each in world.moving]
    return np.array([np.interp(times, p[:, 0], p[:, 1] + 1j * p[:, 2], left=np.nan, right=np.nan) for p in paths])


def person(*path):
    return {"radii": (0.25, 0.25), "path": path}


@pytest.mark.parametrize("scene", SCENES)
def test_people_keep_off_the_walls_and_each_other_and_come_and_go_offstage(scene):
    for seed in range(3):
        world = hallway_world(seed, scene=scene)
        places = places_of(world)
        there = places[np.isfinite(places)]
        assert (
            shapely.distance(shapely.union_all(world.polygons()), shapely.points(there.real, there.imag)).min() > 0.24
        )
        gaps = np.abs(places[:, None] - places)[np.triu_indices(len(places), 1)]
        assert np.nanmin(gaps) > 0.4
        ends = [point for each in world.moving for point in (each.path[0], each.path[-1]) if 0 < point[0] < 100]
        assert shapely.distance(shapely.box(*world.bounds), shapely.points([each[1:] for each in ends])).min() > 1.5
        assert np.nanmin(np.abs(places[:, TIMES <= 3] - complex(*world.start[:2]))) > 1.49
        assert np.isfinite(places).any(axis=0).mean() > 0.9  # to the end


def test_people_differ_in_speed_and_some_pair_up_or_stop():
    speeds, stops, pairs = [], 0, 0
    for seed in range(6):
        places = places_of(hallway_world(seed, scene="corridor"))
        paces = np.abs(np.diff(places)) / 0.25
        speeds += [np.nanmedian(each) for each in paces if np.isfinite(each).sum() > 60]
        stops += np.sum(np.sum(paces < 0.05, axis=1) >= 8)
        pairs += np.sum(np.sum(np.abs(places[:, None] - places) < 0.7, axis=2)[np.triu_indices(len(places), 1)] > 40)
    assert np.percentile(speeds, [10, 90]) == pytest.approx([0.85, 1.25], abs=0.1)
    assert 0.05 < stops / len(speeds) < 0.35
    assert 0.1 < pairs / len(speeds) < 0.4


def test_seeds_take_the_scenes_in_turn_and_flow_scales_the_people(tmp_path):
    assert [hallway_world(seed) for seed in range(3)] == [
        hallway_world(*each[:1], scene=each[1]) for each in enumerate(SCENES)
    ]
    counts = [sum(len(hallway_world(seed, flow=flow).moving) for seed in range(6)) for flow in (0, 1, 2)]
    assert (counts[0], counts[2] / counts[1]) == (0, pytest.approx(2, abs=0.3))
    env = make("Hallway", scene="doorway", flow=2).unwrapped
    env.reset(seed=0)
    env.world.save(tmp_path / "a.json")
    assert (env.library.name, World.load(tmp_path / "a.json")) == ("g1", hallway_world(0, scene="doorway", flow=2))


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        ("Hallway", {"scene": "lobby"}, "unknown scene 'lobby'"),
        ("Hallway", {"flow": -1}, "flow must be a number"),
        ("Hallway", {"flow": 2, "world": room()}, "cannot go with world"),
        ("Social", {"flow": 2}, "flow is a setting of Hallway"),
        ("Open", {"perception": {"rays": -0.1}}, "rays must be"),
    ],
)
def test_wrong_settings_are_named(task, options, message):
    with pytest.raises(InputError, match=message):
        make(task, **options)


@pytest.mark.parametrize(("library", "speed"), [("g1", 0.7), ("omni", None)])
def test_the_time_limit_leaves_25_seconds_to_wait(library, speed):
    env = make("Hallway", library=library, world=room())
    *_, (*_, info) = rollout(env, [IN_PLACE] * 300, seed=0)
    speed = speed or env.unwrapped.library.commands[env.unwrapped.library.primitives.straight, 0]
    assert (info["outcome"], info["time"]) == ("timeout", pytest.approx(25 + 1.25 * 7 / speed, abs=1.5))


def test_exactly_those_in_sight_are_observed():
    env, hidden, seen = make("Hallway", generator=partial(crowd_world, obstacles=25)).unwrapped, 0, 0
    policy = make_policy("search", horizon=8)
    for seed in (1, 2, 4):
        obs, info = env.reset(seed=seed)
        policy.reset(env)
        walls = shapely.union_all(env.world.polygons())
        while info["outcome"] == "running":
            obs, *_, info = env.step(policy.act(obs, info))
            robot = complex(*info["pose"][:2])
            near = [each for each in places_of(env.world, [info["time"]])[:, 0] if abs(each - robot) <= 5]
            clear = [
                each
                for each in near
                if not walls.intersects(shapely.LineString([info["pose"][:2], (each.real, each.imag)]))
            ]
            listed = obs[env.observation_slices["moving"]].reshape(4, 6)
            distances = 5 * np.hypot(*listed[listed[:, 4] > 0, :2].T)
            np.testing.assert_allclose(distances, sorted(abs(each - robot) for each in clear)[:4], atol=1e-4)
            hidden, seen = hidden + len(near) - len(clear), seen + len(clear)
    assert min(hidden, seen) > 10


@pytest.mark.parametrize("name", FAIR)
@pytest.mark.parametrize("noise", [0, 0.05])
def test_moving_someone_who_has_not_been_in_sight_changes_nothing(name, noise):
    """They come out from behind a screen into the robot's way, at two different times, or are not there at all."""
    pedestrian = person((0, 9, -1.5), (12, -3, -1.5))
    lurkers = [[person((0, 3.5 - lag, 1.7), (1.5 + lag, 4.4, 1.7), (5 + lag, 5, -2))] for lag in (0, 0.4)]

    def play(lurker, task="Hallway"):
        env = make(
            task,
            library="g1",
            world=room(obstacles=[SCREEN], moving=[*lurker, pedestrian]),
            perception={"rays": noise, "jitter": noise},
        )
        policy, (obs, info), seen = make_policy(name), env.reset(seed=3), []
        policy.reset(env)
        for _ in range(4):
            action = policy.act(obs, info)
            future = env.unwrapped.predict([[BRISK] * 12, [IN_PLACE] * 12])
            seen += [obs, action, future.clearances, future.rewards, getattr(policy, "plan", 0)]
            obs, reward, *_, info = env.step(action)
            seen += [reward, info["clearance"], info["pose"]]
        return np.concatenate([np.ravel(each) for each in seen])

    first, *others = map(play, [*lurkers, []])
    for other in others:
        np.testing.assert_array_equal(first, other)
    if name == "orca":  # the test can fail: with no line of sight, the lurker shows
        assert not np.array_equal(*(play(each, "Crowd") for each in lurkers))


def test_predict_knows_the_hidden_only_with_exact_foresight():
    env = make(
        "Hallway", world=room(obstacles=[SCREEN], moving=[person((0, 4, 4), (3, 5, 1), (4, 5, 0), (20, 5, 0))])
    ).unwrapped
    env.reset(seed=0)
    outcomes = [env.predict([[BRISK] * 12], foresight=each).outcomes[0, -1] for each in ("velocity", "exact")]
    assert outcomes == ["running", "collision"]


def blurred(noise, seed):
    """The rays, the person's places and the last pose, in 60 strides on the spot."""
    world = room(bounds=(-3, -3, 10, 3), moving=[person((0, 2, 2), (99, 2.5, 2))])
    env = make("Crowd", library="g1", world=world, perception={"rays": noise, "jitter": noise}, noise=1)
    steps = rollout(env, [IN_PLACE] * 60, seed)
    slices, observed = env.unwrapped.observation_slices, np.array([each[0] for each in steps])
    return 5 * observed[:, slices["rays"]], 5 * observed[:, slices["moving"]][:, :2], steps[-1][4]["pose"]


def test_rays_that_hit_get_their_spread():
    rays, noisy = blurred(0, 1)[0], blurred(0.03, 1)[0]
    errors = (noisy - rays)[rays < 4.8]
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.03), abs=0.003) and (noisy[rays == 5] == 5).all()


def test_each_coordinate_gets_a_jitter_of_its_own():
    errors = blurred(0.03, 1)[1] - blurred(0, 1)[1]
    assert errors.std(axis=0) == pytest.approx([0.03, 0.03], abs=0.008) and abs(np.corrcoef(errors.T)[0, 1]) < 0.4


def test_blur_leaves_the_walk_alone():
    np.testing.assert_array_equal(blurred(0.03, 1)[2], blurred(0, 1)[2])


def test_blur_comes_from_the_seed():
    rays, noisy = blurred(0, 1)[0], blurred(0.03, 1)[0]
    errors = (noisy - rays)[rays < 4.8]
    np.testing.assert_array_equal(noisy, blurred(0.03, 1)[0])
    assert abs(np.corrcoef(errors[:500], (blurred(0.03, 2)[0] - blurred(0, 2)[0])[rays < 4.8][:500])[0, 1]) < 0.2


def test_someone_out_of_sight_is_remembered_until_they_would_be_seen():
    tracker = PeopleTracker(build_scene(room(obstacles=[SCREEN]), 0.2).walls)
    segment = segments_of((0.25, 0.25), [(0, 1, 2), (9, 10, 2)])
    tracker.with_remembered(segment, 0.0, 0.0, 0.0)
    assert tracker.with_remembered(segment[:0], 0.0, 0.0, 2.0)[["x", "y", "begin"]].tolist() == [(3, 2, 2)]
    assert len(tracker.with_remembered(segment[:0], 6.0, 0.0, 4.0)) == 0


def test_a_forecast_goes_through_the_door_and_imagines_people_behind_walls():
    walls = [box(4, -5, 4.3, -1), box(4, 1, 4.3, 5), box(-5, 3, 10, 5), box(-5, -5, 10, -3)]
    world = room(obstacles=walls)
    scene = build_scene(world, 0.3)
    guess = partial(forecast, floor_field_of(scene, world.bounds), x=1.0, y=0.0, time=0.0, seconds=7.0)
    occupancy = guess(scene._replace(traffic=in_one_cell(segments_of((0.25, 0.25), [(0, 1, 2.2), (9, 10, 2.2)]))))
    assert max(chance_at(occupancy, time, 4.2, 0.6) for time in range(7)) > 0.3 > chance_at(occupancy, 5, 6, 2.2)
    empty = guess(scene)
    assert sum(chance_at(empty, 0, x, 2.2) for x in (5, 5.5, 6, 6.5)) > 0 == chance_at(empty, 0, 2, 2)


def test_blind_walks_into_someone_whom_orca_and_search_pass():
    env = make("Hallway", world=room(moving=[person((0, 9, 0.1), (14, -5, 0.1))]))
    ends = [run_policy(env, make_policy(name))[-1] for name in ("blind", "orca", FAIR[0])]
    assert [each["outcome"] for each in ends] == ["collision", "goal", "goal"]
    assert ends[0]["primitive"] in np.flatnonzero(env.unwrapped.library.commands[:, 0] == 1.0)


def test_the_fair_search_hurries_through_an_empty_hall():
    env = make("Hallway", flow=0)
    assert run_policy(env, make_policy(FAIR[0]))[-1]["time"] < 1.1 * run_policy(env, make_policy("blind"))[-1]["time"]


STANDS = person((0, 4, 6), (99, 4, 6))
PACES = person(*((3 * lap, 4.5, 3.5 + 3 * (lap % 2)) for lap in range(30)))


@pytest.mark.parametrize(
    ("door", "bystanders", "seconds"), [(0.8, [], 20), (0.85, [], 20), (0.83, [STANDS], 20), (0.83, [PACES], 35)]
)
def test_the_fair_search_goes_through_a_narrow_door(door, bystanders, seconds):
    walls = [box(0, 2, 1, 2.2), box(1 + door, 2, 10, 2.2), box(5, 2.2, 5.2, 7)]
    world = World(bounds=(0, 0, 10, 7), start=(2, 5, 0), goal=(9, 1), obstacles=walls, moving=bystanders)
    last = run_policy(make("Hallway", world=world), make_policy(FAIR[0]))[-1]
    assert last["outcome"] == "goal" and last["time"] < seconds


def test_the_fair_search_crosses_empty_rooms_in_which_it_imagines_people():
    env = make("Hallway", generator=partial(unmapped_world, door=(0.8, 1.0)))
    assert all(run_policy(env, make_policy(FAIR[0]), seed)[-1]["is_success"] for seed in VALIDATION_SEEDS[:2])


def test_a_stalled_search_still_waits_for_someone_in_the_door():
    walls = [box(3, -5, 3.2, -0.42), box(3, 0.42, 3.2, 5)]
    world = room(obstacles=walls, moving=[person((0, 3.1, 0), (9, 3.1, 0), (11, 5, 0), (15, 5, 4))])
    last = run_policy(make("Hallway", world=world), make_policy(FAIR[0]))[-1]
    assert last["outcome"] == "goal" and last["time"] > 11


def test_the_papers_robot_walks_a_quiet_hallway():
    env = make("Hallway", library="turn9", flow=0.2)
    assert run_policy(env, make_policy(FAIR[0]), VALIDATION_SEEDS[0])[-1]["is_success"]


@pytest.mark.soak
@pytest.mark.parametrize("scene", SCENES)
def test_no_blind_walker_gets_over_forty_percent(scene):
    env = make("Hallway", generator=cache(partial(hallway_world, scene=scene)))
    settings = [(speed, side, 0, 0) for speed in (1.0, 0.7, 0.35) for side in (0, 1, -1)]
    settings += [(1.0, side, wait, walked) for side in (0, 1) for wait, walked in ((3, 0), (10, 0), (15, 7), (25, 7))]
    rates = {}
    for each in settings:
        rates[each] = np.mean([run_policy(env, Hugger(*each), seed)[-1]["is_success"] for seed in TEST_SEEDS[:150]])
    print(scene, "(speed, side, wait, walked):", {each: round(100 * float(rate)) for each, rate in rates.items()})
    assert max(rates.values()) <= 0.4


def test_an_evaluation_keeps_hallways_settings_and_calls_the_baselines_fair():
    summary = evaluate(["blind", "orca"], "Hallway", 1, scene="junction", flow=0.5, perception={"rays": 0.03})
    assert [summary["settings"][name] for name in ("library", "scene", "flow", "perception")] == [
        "g1",
        "junction",
        0.5,
        {"rays": 0.03},
    ]
    assert [(each["movers"], each["upper_bound"]) for each in summary["sees"].values()] == [
        ("none", False),
        ("present", False),
    ]
