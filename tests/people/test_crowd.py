"""People among themselves: shapely and brute force check that they keep apart, and get where they go."""

import numpy as np
import pytest
import shapely

from biped_cli.main import main
from biped_env import InputError, World, building_or_corridor, building_world
from biped_env.people.agent import TICK
from biped_env.worlds.world import build_scene
from crowds import longest_stuck, passing_distances, walked, walking_speeds
from helpers import box, room

pytestmark = pytest.mark.usefixtures("in_process")


def least_gaps(world, places):
    """Between two people and to a wall, along the straight walks between ticks."""
    between = np.concatenate([(1 - share) * places[:-1] + share * places[1:] for share in (0, 0.25, 0.5, 0.75)])
    apart = np.abs(between[:, :, None] - between[:, None]) + 9 * np.eye(places.shape[1])
    walls = shapely.union_all([*world.polygons(), shapely.box(*world.bounds).exterior])
    walks = [shapely.LineString(np.column_stack([each.real, each.imag])) for each in places.T]
    return apart.min() - 0.5, min(shapely.distance(walls, walks)) - 0.25


@pytest.mark.parametrize(("seed", "people"), [(0, 12), (1, 24)])
def test_they_touch_nothing_and_keep_going(seed, people):
    world = building_world(seed, people=people)
    places, is_walking = walked(world, 240)
    assert min(least_gaps(world, places)) > 0
    assert longest_stuck(places, is_walking) < 45
    assert np.abs(np.diff(places, axis=0)).sum(axis=0).min() > 10
    assert 0.85 < np.median(walking_speeds(places, TICK)) < 1.3
    assert 0.65 < np.median(passing_distances(places, TICK)) < 1.4


def test_two_files_get_through_a_door_that_takes_one_at_a_time():
    people = [
        {"start": (4 + side * (2 + 0.7 * rank), 0.1 * rank), "goals": [(4 - side * 4, 1.5 * rank - 2.2)]}
        for side in (1, -1)
        for rank in range(4)
    ]
    world = room(start=(0, 4, 0), obstacles=[box(3.9, -5, 4.1, -0.4), box(3.9, 0.4, 4.1, 5)], people=people)
    places, _ = walked(world, 90)
    assert np.abs(places[-1] - [complex(*each["goals"][0]) for each in people]).max() < 1.5
    assert min(least_gaps(world, places)) > 0


def test_someone_waits_then_takes_their_goals_in_turn_round_a_wall_at_their_speed():
    person = {"start": (2, 3), "goals": [(7, 3), (7, -3)], "wait": 2, "speed": 0.8}
    places = walked(room(obstacles=[box(4, -1, 4.2, 5)], people=[person]), 40)[0][:, 0]
    assert places[round(2 / TICK)] == 2 + 3j and places[round(3 / TICK)] != 2 + 3j
    assert np.abs(places - (7 + 3j)).min() < 0.5 and abs(places[-1] - (7 - 3j)) < 0.5
    assert np.median(walking_speeds(places, TICK)) == pytest.approx(0.8, abs=0.01)


def test_a_pair_walks_side_by_side():
    people = [{"start": (-3, 3), "goals": [(9, 3)]}, {"start": (-3.8, 3.2), "walks_with": 0}]
    places, _ = walked(room(people=people), 9)
    beside = places[-1, 1] - places[-1, 0]
    assert places[-1, 0].real > 5 and abs(beside.real) < 0.3 and 0.5 < abs(beside.imag) < 1


@pytest.mark.parametrize(
    ("people", "message"),
    [
        ([{"start": (4.1, 3)}], r"people\[0\].start: .* is in a wall"),
        ([{"start": (2, 2), "goals": [(20, 0)]}], r"people\[0\].goals\[0\]: .* outside the bounds"),
        ([{"start": (2, 2)}, {"start": (2.3, 2)}], r"people\[1\].start: .* overlap"),
        ([{"start": (2, 2), "goals": [(7, 4)]}], r"people\[0\]: no way to \(7, 4\)"),
        ([{"start": (2, 2), "roams": True}], "at least two different `places`"),
        ([{"start": (2, 2), "walks_with": 0}], "name an earlier person"),
        ([{"start": (2, 2)}, {"start": (3, 2), "walks_with": 0, "goals": [(1, 1)]}], "leave out goals"),
        ([{"start": (2, 2), "notices": "yes"}], r"people\[0\].notices"),
    ],
)
def test_someone_who_cannot_walk_is_refused_by_name(people, message):
    with pytest.raises(InputError, match=message):
        build_scene(room(obstacles=[box(3.5, 2.5, 4.7, 5), box(4.7, 2.5, 10, 2.7)], people=people), 0.2)


def test_a_world_keeps_its_people(tmp_path):
    building_world(3).save(tmp_path / "people.yaml")
    assert World.load(tmp_path / "people.yaml") == building_world(3) != building_world(4)


def test_the_command_puts_people_in_a_map(here):
    rows = ["@" * 40, *(["@" + "." * 18 + "@" + "." * 19 + "@"] * 20), "@" * 40]
    rows[9:14] = ["@" + "." * 38 + "@"] * 5
    (here / "two.map").write_text(f"type octile\nheight {len(rows)}\nwidth 40\nmap\n" + "\n".join(rows))
    common = ["world", "import", "two.map", "--resolution", "0.3", "--start", "1", "1", "0", "--goal", "10", "5"]
    assert not main([*common, "--people", "7"])
    world = World.load("world.json")
    places, is_walking = walked(world, 300)
    assert len(world.people) == 7 and min(least_gaps(world, places)) > 0 and longest_stuck(places, is_walking) < 30
    assert (np.ptp(np.sign(places.real - 5.85), axis=0) == 2).sum() >= 4  # who have been through the door
    assert not main(["world", "show", "world.json"])
    assert main([*common, "--people", "900"])


@pytest.mark.soak
def test_many_buildings_have_their_people_and_nobody_jams():
    for seed in range(300):
        world = building_world(seed, people=(0, 1, 12, 24, 36)[seed % 5])
        assert len(world.people) == (0, 1, 12, 24, 36)[seed % 5] and build_scene(world, 0.4)
        if seed % 25 == 3:
            assert longest_stuck(*walked(world, 600)) < 60


def test_every_fourth_world_of_the_training_mix_is_a_narrow_corridor():
    assert building_or_corridor(5) == building_world(5)
    for seed in range(0, 80, 4):
        world = building_or_corridor(seed)
        _, bottom, _, top = world.bounds
        assert 1.5 <= top - bottom <= 2.2 and world.people and not world.obstacles
        assert all(person.goals[0][0] < world.start[0] < person.start[0] for person in world.people)
