"""Goals with headings, lists of goals, and zones to keep out of."""

import math

import numpy as np
import pytest
import shapely
from PIL import Image

from biped_env import InputError, SimulatedRobot, World
from biped_env.worlds.importers.masks import read_mask
from helpers import Headlong, box
from planners import Navigator
from planners.deployment.deliveries import Deliveries

ROOM = World(bounds=(-3, -3, 7, 3), start=(0, 0, 0), goal=(5, 0), goal_radius=0.3, obstacles=[box(5.5, 1, 6.5, 2)])
ZONE = [(2, -1), (3, -1), (3, 3), (2, 3)]


def navigator_for(world=ROOM, **options):
    return Navigator("mppi,samples=100", world=world, timeout=60, **options)


def deliver(navigator, backend="poly", scans=True, seconds=90):
    """Return the robot's path, and its pose at each result."""
    robot, path, ends = SimulatedRobot(ROOM, backend=backend), [], []
    while navigator.goals and robot.time < seconds:
        command = navigator.command(robot.time, robot.pose, scan=robot.scan if scans else None)
        ends += [robot.pose] * (len(navigator.results) - len(ends))
        robot.advance(command, 0.1)
        path.append(robot.pose[:2])
    assert not robot.events
    return shapely.LineString(path), np.array(ends)


@pytest.mark.parametrize(("backend", "scans"), [("mujoco", True), ("poly", False)])
def test_it_ends_at_each_pose_in_turn(backend, scans):
    navigator, goals = navigator_for(), np.array([(2, 0, 3.0), (2, 0, -1.0), (0.5, 1.5, 0.0)])
    navigator.set_goals(goals)
    _, ends = deliver(navigator, backend, scans)
    assert [result.outcome for result in navigator.results] == ["arrived"] * 3 and navigator.status == "goal"
    assert np.hypot(*(ends - goals)[:, :2].T).max() < 0.15 and np.cos(ends - goals)[:, 2].min() > math.cos(0.15)


@pytest.mark.parametrize("scans", [True, False])
def test_a_goal_in_a_wall_fails_and_the_next_is_reached(scans):
    navigator = navigator_for()
    navigator.set_goals([(6, 1.5), (3, -1)], patience=8)
    deliver(navigator, scans=scans)
    assert [result[:2] for result in navigator.results] == [((6, 1.5), "failed"), ((3, -1), "arrived")]


def test_one_goal_can_be_cancelled_or_all():
    navigator = navigator_for()
    navigator.set_goals([(1, 0), (2, 0), (3, 0)])
    navigator.cancel_goal()
    assert navigator.goals == [(2, 0), (3, 0)] and navigator.command(0, (0, 0, 0)).any()
    assert math.dist(navigator.route[-1], (2, 0)) < 0.35
    navigator.set_goal(None)
    assert [result.outcome for result in navigator.results] == ["cancelled"] * 3
    assert not navigator.command(0.1, (0, 0, 0)).any() and not len(navigator.route)


@pytest.mark.parametrize("goals", [[(1, 0), (1, 2, 3, 4)], [(1, 0, math.nan)], (1, 0), 3, ["ab"]])
def test_bad_goals_change_nothing(goals):
    navigator = navigator_for(goal=(4, 0))
    with pytest.raises(InputError, match="goal"):
        navigator.set_goals(goals)
    assert navigator.goals == [(4, 0)] and not navigator.results


def test_a_robot_that_cannot_stop_takes_no_heading():
    with pytest.raises(InputError, match="no heading"):
        Navigator("blind", "turn3", goal=(1, 0, 0))


def seconds_until_it_ends(place_at, status="running", patience=10.0):
    deliveries = Deliveries()
    deliveries.replace(["a goal"], patience)
    for time in range(500):
        deliveries.note(time, np.array([place_at(time), 0, 0]), status, "")
        if deliveries.results:
            return time
    return None


def test_patience_runs_out_only_when_the_robot_gets_no_further():
    assert seconds_until_it_ends(lambda _: 0) == 11 and seconds_until_it_ends(lambda time: time / 2) is None
    assert 11 < seconds_until_it_ends(lambda time: abs(time % 10 - 5)) < 40


def test_with_no_route_only_a_single_goal_waits():
    assert seconds_until_it_ends(lambda _: 0, "no route") == 6
    assert seconds_until_it_ends(lambda _: 0, "no route", math.inf) is None


@pytest.mark.parametrize(("world", "scans"), [(ROOM, False), (ROOM, True), (None, True)], ids=["map", "both", "scans"])
def test_it_walks_round_a_zone(world, scans):
    navigator = navigator_for(world, goal=(5, 0), keep_out=[ZONE])
    path, _ = deliver(navigator, scans=scans)
    assert navigator.status == "goal" and path.distance(shapely.Polygon(ZONE)) > navigator.library.radius - 0.03


def test_the_guard_keeps_any_policy_out_of_a_zone():
    navigator = Navigator(Headlong(), world=ROOM, goal=(5, 0), keep_out=[ZONE], timeout=60)
    path, _ = deliver(navigator, seconds=8)
    assert navigator.status == "blocked" and 0.3 < path.distance(shapely.Polygon(ZONE)) < 1


def test_in_a_zone_it_stands():
    navigator = navigator_for(keep_out=[ZONE])
    assert not navigator.command(0, (2.5, 0, 0)).any() and "zone" in navigator.reason


@pytest.mark.parametrize("zones", [[[(0, 0), (1, 1)]], [[(0, 0), (1, 1), (1, 0), (0, 1)]], ZONE, 3, "none.yaml"])
def test_bad_zones_are_refused(zones):
    with pytest.raises((InputError, OSError)):
        navigator_for().set_keep_out(zones)


def write_mask(folder, zone, cost, free, keys):
    shades = np.full((20, 30), free, np.uint8)
    shades[2:6, 10:20], shades[10:15, :5] = zone, cost
    Image.fromarray(shades).save(folder / "mask.pgm")
    usual = {"image": "mask.pgm", "resolution": 0.1, "origin": [1, 2, 0], "negate": 0}
    usual |= {"occupied_thresh": 0.65, "free_thresh": 0.25}
    (folder / "mask.yaml").write_text("".join(f"{key}: {value}\n" for key, value in (usual | keys).items()))
    return folder / "mask.yaml"


MASKS = {
    "trinary": (0, 205, 254, {}),
    "negated": (255, 50, 0, {"negate": 1}),
    "scale": (0, 60, 255, {"mode": "scale", "occupied_thresh": 1.0, "free_thresh": 0.0}),
    "raw": (100, 255, 0, {"mode": "raw"}),
}


@pytest.mark.parametrize("kind", MASKS)
def test_a_masks_zones_are_its_occupied_cells(tmp_path, kind):
    (zone,) = read_mask(write_mask(tmp_path, *MASKS[kind]))
    assert shapely.Polygon(zone).equals(shapely.box(2, 3.4, 3, 3.8))


def test_a_mask_with_no_zone_is_refused(tmp_path):
    with pytest.raises(InputError, match="no cell is a zone"):
        read_mask(write_mask(tmp_path, 128, 205, 254, {}))
