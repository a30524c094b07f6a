"""The measures of behaviour among people, on scenes whose answers can be worked out by hand."""

import tracemalloc

import numpy as np
import pytest
import shapely

from biped_env.worlds.world import traffic_of
from helpers import box, room, rows
from planners import evaluate
from planners.evaluation import social
from planners.evaluation.episode import play
from planners.evaluation.recorded_env import RecordedEnv
from planners.evaluation.social import jerk_of, social_measures

pytestmark = pytest.mark.usefixtures("in_process")


def paths_of(place, strides=20):
    """The strides of a robot that is at `place(time)`, a complex number."""
    times = 0.5 * np.arange(strides)[:, None] + np.linspace(0, 0.5, 9)
    return np.stack([times, place(times).real, place(times).imag], axis=-1)


def measured(*paths):
    """For a robot of radius 0.25 m that goes along x at 1 m/s, among people with these paths."""
    world = room(moving=[{"radii": (0.25, 0.25), "path": path} for path in paths])
    return social_measures(paths_of(lambda time: time + 0j), traffic_of(world), 0.25)


def standing(x, y):
    return [(0, x, y), (20, x, y)]


def test_passing_someone_who_stands():
    measures = measured(standing(5, 0.8))
    assert measures["personal_space_time"] == pytest.approx(2 * np.sqrt(1 - 0.8**2), abs=0.07)
    assert (measures["passing_speed"], measures["least_time_to_collision"]) == (pytest.approx(1), 10)
    assert measured(standing(5, 1.6))["passing_speed"] is None


def test_time_to_collision_with_someone_who_swerves_late():
    swerving = [(0, 9, 0), (3, 6, 0), (4, 6, 3), (20, 6, 3)]  # 3 m away at 3 s, and closing at 2 m/s
    assert measured(swerving)["least_time_to_collision"] == pytest.approx(2.5 / 2, abs=0.07)


def test_only_going_between_two_who_are_together_crosses_a_group():
    abreast = [[(0, 9, y), (20, -11, y)] for y in (0.6, -0.6)]
    strangers = [[(0, 9, 0.6), (20, -11, 0.6)], standing(4.5, -0.6)]
    scenes = [standing(5, 0.6), standing(5, -0.6)], abreast, [standing(5, 0.6), standing(5, 1.6)], strangers
    assert [measured(*scene)["groups_crossed"] for scene in scenes] == [1, 1, 0, 0]


def walkers(rng, count, width):
    """Pairs who walk abreast for 9 s, at any time of 100 s, within so many metres of the x axis."""
    moving = []
    for begin, aside, across, speed in rng.uniform([0, -5, -width, -1], [100, 5, width, 1], (count // 2, 4)).tolist():
        for y in (across, across + 1.2):
            path = [(begin, begin + aside, y), (begin + 9, begin + aside + 9 * speed, y)]
            moving.append({"radii": (0.25, 0.25), "path": path})
    return traffic_of(room(moving=moving))


def test_measuring_a_few_strides_and_the_near_people_at_a_time_changes_nothing(rng, monkeypatch):
    paths, traffic = paths_of(lambda time: time + 0j, 200), walkers(rng, 400, 40)
    in_windows = social_measures(paths, traffic, 0.25)
    monkeypatch.setattr(social, "_windows", lambda *given: [(social.trajectories_of(*given), 0)])
    assert in_windows == pytest.approx(social_measures(paths, traffic, 0.25)) and in_windows["groups_crossed"]


def test_memory_does_not_grow_with_all_moments_times_all_people(rng):
    paths, traffic = paths_of(lambda time: time + 0j, 200), walkers(rng, 4000, 200)
    tracemalloc.start()
    social_measures(paths, traffic, 0.25)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20e6  # one complex array of all by all would take 100 MB


def test_jerk_of_a_cubic():
    assert jerk_of(paths_of(lambda time: time**3 * 0.1j)) == pytest.approx(0.6)


class Held:
    def __init__(self, forward):
        self.command = np.array([forward, 0, 0], np.float32)

    def reset(self, env):
        pass

    def act(self, obs, info):
        return self.command


def played(forward, **fields):
    env = RecordedEnv(task="Building", backend="poly", actions="velocity", world=room(**fields), max_episode_steps=40)
    return play(env, lambda: Held(forward), "", 0)


def test_a_collision_is_told_by_its_kind():
    walker = {"start": (7, 0), "goals": [(-4, 0)], "notices": False}
    records = (
        played(1, obstacles=[box(3, -1, 4, 1)], people=[{"start": (2, 2)}]),
        played(1, people=[walker]),
        played(0, people=[walker]),
    )
    assert [each.collision_kind for each in records] == ["wall", "robot_into_person", "person_into_robot"]
    assert not any(each.courteous for each in records)


def test_the_robot_costs_time_only_to_those_whom_it_holds_up():
    def delay(y, notices):
        walls = [box(-0.1, -5, 0.1, -0.8), box(-0.1, 0.8, 0.1, 3), box(-0.1, 4.5, 0.1, 5)]
        return played(
            0, obstacles=walls, people=[{"start": (4, y), "goals": [(-4, y)], "notices": notices}]
        ).people_delay

    assert delay(0, True) > 3 and delay(3.7, False) == 0


def test_an_evaluation_reports_them_and_can_add_trajectories_later(here):
    world = room(people=[{"start": (4, 0.8), "notices": False}])
    job = {
        "policies": {"a/b": lambda: Held(1)},
        "task": "Building",
        "world": world,
        "out": "out",
        "actions": "velocity",
    }
    result = evaluate(**job)["policies"]["a/b"]
    assert result["courteous"] == 0 and result["collisions"]["robot_into_person"] == 0
    evaluate(**job, trajectories=True, keep=True)
    (row,) = rows(here / "out")
    saved = np.load(here / "out" / row["trajectory"])
    gap = (
        shapely.LineString(saved["robot"]).distance(shapely.Point(saved["people"][0, 0])) - 0.25 - saved["robot_radius"]
    )
    assert gap == pytest.approx(float(row["least_clearance"]), abs=1e-3) and saved["version"] == 1
    assert saved["poses"][-1, 0] == saved["times"][-1] == float(row["time"])


def test_courteous_counts_every_episode_though_the_robot_always_walks_the_same_way(here):
    person = {"start": (12, 2.92), "goals": [(0.6, 2.92)]}
    world = room(bounds=(0, 0, 14, 4), start=(1, 2, 0), goal=(13, 2), people=[person])
    result = evaluate("blind", "Building", 14, world=world, out="out")["policies"]["blind"]
    assert 0 < result["courteous"] == np.mean([row["courteous"] == "True" for row in rows(here / "out")]) < 1
