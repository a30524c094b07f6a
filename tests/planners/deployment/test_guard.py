"""`Navigator`'s guard, which has the last word whatever the policy."""

import cmath
from collections import Counter

import numpy as np
import pytest
import shapely
from robots import Robot

from biped_env import GaitLibrary, World
from helpers import box, room
from planners import Navigator
from planners.deployment.braking import braking_of
from planners.registry import _NAMED

HALL = World(bounds=(-1, -1.5, 12, 1.5), start=(0, 0, 0), goal=(10, 0), goal_radius=0.3)
ORIGIN = (0.0, 0.0, 0.0)


class Charger:
    """A policy that asks for one command, whatever is there."""

    wants_velocities = True

    def __init__(self, *command):
        self.command = np.array(command or (1, 0, 0), np.float32)

    def reset(self, env):
        pass

    def act(self, obs, info):
        return self.command


FURNISHED = room(
    bounds=(-4, -4, 9, 4),
    obstacles=[box(1, 0.45, 1.3, 4), box(1, -4, 1.3, -0.45), box(-3, 1, -1, 2.5), {"circle": (4, 1.5, 0.4)}],
)
SOLIDS = [*FURNISHED.polygons(), shapely.Point(4, 1.5).buffer(0.4, 256)]
SOLIDS.append(shapely.box(*FURNISHED.bounds).buffer(1, join_style="mitre") - shapely.box(*FURNISHED.bounds))


def tight_spots(rng, radius, count):
    """Yield a place, a heading, a velocity and people, with the robot's disc beside or inside a wall or someone."""
    outline = shapely.union_all(SOLIDS).boundary.intersection(shapely.box(*FURNISHED.bounds))
    for _ in range(count):
        place = complex(*outline.interpolate(rng.random(), normalized=True).coords[0])
        place += cmath.rect(rng.uniform(0, radius + 0.1), rng.uniform(0, 7))
        people = np.zeros((0, 4))
        if rng.random() < 0.6:
            place = place if rng.random() < 0.4 else complex(*rng.uniform((2.5, -3), (6, 0)))
            near = place + rng.uniform(0.05, radius + 0.35, 2) * np.exp(7j * rng.random(2))
            people = np.column_stack([near.real, near.imag, rng.normal(0, 0.5, (2, 2))])[: rng.integers(1, 3)]
        heading = rng.uniform(-np.pi, np.pi)
        yield place, heading, cmath.rect(rng.uniform(-0.3, 0.9), heading + rng.normal(0, 0.3)), people


def overlaps(place, people, radius):
    """By shapely: how deep the disc is in each wall and each person."""
    point, things = shapely.Point(place.real, place.imag), [*SOLIDS, *shapely.points(people[:, :2])]
    distances = np.where(shapely.intersects(things, point), -1, 1) * shapely.distance(
        [each.boundary if each.area else each for each in things], point
    )
    return np.maximum(radius + np.r_[[0] * len(SOLIDS), [0.25] * len(people)] - distances, 0)


@pytest.mark.parametrize(
    ("policy", "starts"),
    [
        *((policy, 200) for policy in ("mppi", Charger(), Charger(-1, 1, 0))),
        *((name, 40) for name in _NAMED if name != "mppi"),  # the guard is the same for all
        *(pytest.param(name, 200, marks=pytest.mark.soak) for name in _NAMED if name != "mppi"),
    ],
)
def test_from_beside_or_inside_walls_and_people_nothing_is_commanded_further_in(policy, starts):
    policy = "rrt,iterations=300" if policy == "rrt" else policy
    library, task = ("turn9", "Clutter") if policy == "generalist" else ("g1-rl", "Hallway")
    navigator, counts = Navigator(policy, library, FURNISHED, task=task), Counter()
    radius = navigator.library.radius
    for trial, (place, heading, velocity, people) in enumerate(tight_spots(np.random.default_rng(0), radius, starts)):
        for seconds in (-0.5, 0.0):  # the leap in time between trials starts it afresh
            then = place + velocity * seconds
            forward, left, _ = navigator.command(9 * trial + seconds, (then.real, then.imag, heading), people)
        step = 1e-3 * complex(forward, left) * cmath.exp(1j * heading)
        before, after = overlaps(place, people, radius), overlaps(place + step, people, radius)
        assert (after <= before + 5e-6)[before > 0].all(), (trial, navigator.status)
        counts.update(overlapping=bool(before.any()), leaving=bool(before.any() and step))
    assert counts["overlapping"] > 0.7 * starts and counts["leaving"] >= starts / 10, counts


def test_someone_who_is_given_between_two_decisions_counts_at_once():
    navigator = Navigator(Charger(), world=HALL)
    sent = [navigator.command(i / 20, (0.035 * i, 0, 0), [(2.33, 0, 0, 0)] * (i > 41))[0] for i in range(44)]
    assert (sent[41], sent[42], navigator.status) == (1, 0, "blocked")


def test_someone_who_is_given_only_now_and_then_blocks_the_way_until_they_have_gone():
    navigator, statuses = Navigator(Charger(), world=HALL), []
    for i in range(70):
        navigator.command(i / 20, ORIGIN, [(0.7, 0, 0, 0)] * (i in (1, 11, 21)))
        statuses.append(navigator.status)
    assert set(statuses[1:41]) == {"blocked"} and set(statuses[45:]) == {"running"}


def test_the_policy_is_shown_those_who_were_given_between_its_decisions():
    class Counting(Charger):
        def reset(self, env):
            self.env = env

        def act(self, obs, info):
            self.seen = len(self.env.sensed().people)
            return self.command

    navigator = Navigator(Counting(), world=HALL)
    for i in range(11):
        navigator.command(i / 20, ORIGIN, [(4, 1, 0, 0)] * (i % 2))
    assert navigator.policy.seen == 1


@pytest.mark.parametrize("interval", [0.1, 0.5])
@pytest.mark.parametrize("thing", ["person", "wall"])
def test_the_real_robot_stops_short_of_what_a_policy_would_charge_into(thing, interval):
    people, obstacles = ([(3.25, 0, 0, 0)], []) if thing == "person" else ([], [box(3, -2, 3.5, 2)])
    navigator, robot = Navigator(Charger(), world=room(obstacles=obstacles)), Robot(interval, is_noisy=True)
    assert robot.follow(navigator, 8, people, until="blocked")
    robot.follow(navigator, 8, people)
    assert 2.1 < max(robot.path)[0] < 3 - navigator.library.radius


@pytest.mark.parametrize("thing", ["person", "desk"])
def test_it_slows_for_the_goal_and_says_so_only_at_rest(thing):
    people, obstacles = ([(3.6, 0, 0, 0)], []) if thing == "person" else ([], [box(3.4, -1, 4.5, 1)])
    navigator, robot = Navigator("mppi", world=room(obstacles=obstacles, goal=(3, 0), goal_radius=0.3)), Robot(0.1)
    assert robot.follow(navigator, 25, people, until="goal")
    there = robot.path[-1]
    robot.follow(navigator, 2, people)
    assert np.hypot(there[0] - 3, there[1]) <= 0.3 and np.hypot(*np.subtract(robot.path[-1], there)) < 0.05
    assert max(robot.path)[0] < 3.35 - navigator.library.radius and navigator.status == "goal"


def test_a_pose_that_stays_put_means_stuck_until_it_moves():
    navigator = Navigator(Charger(), world=HALL)
    sent = np.array([navigator.command(i / 2, ORIGIN) for i in range(120)])
    assert sent[0].any() and not sent[12:].any() and navigator.status == "stuck"
    assert navigator.command(60, (0.5, 0, 0)).any() and navigator.status == "running"


def test_a_robot_that_is_held_tries_again_slowly(rng):
    navigator = Navigator(Charger(), world=HALL)
    sent = np.array([navigator.command(i / 2, rng.normal(0, 0.01, 3))[0] for i in range(120)])
    assert sent[12:].max() == pytest.approx(0.3) and np.mean(sent[12:] == 0) > 0.6


def test_a_pose_that_leaps_means_lost_until_it_has_held():
    navigator, statuses = Navigator(Charger(), world=HALL), []
    for i, x in enumerate([0, 5, 5, 5, 5.3]):
        assert navigator.command(i / 2, (x, 0, 0)).any() == (navigator.status == "running")
        statuses.append(navigator.status)
    assert statuses == ["running", "lost", "lost", "running", "running"]


@pytest.mark.parametrize("stray", [0, 3])
def test_one_stray_pose_on_the_goal_latches_nothing(stray):
    navigator, statuses = Navigator(Charger(), world=HALL), set()
    for i in range(40):
        command = navigator.command(i / 20, (10 * (i == stray), 0, 0))
        statuses.add(navigator.status)
    assert statuses == {"running", "lost"} and command.any()


def test_the_stopping_distance_is_the_librarys_own():
    library = GaitLibrary.load("g1-rl")
    assert braking_of(library).coasting * library.steady_velocities[:, 0].max() == pytest.approx(
        library.report.stopping_distance
    )


def through_a_door(seed, interval):
    """Whether the robot reaches a goal beyond a door of 0.9 m, with its disc never touching it."""
    rng = np.random.default_rng(seed)
    middle = rng.uniform(-1, 1)
    walls = [box(2.5, -5, 2.7, middle - 0.45), box(2.5, middle + 0.45, 2.7, 5)]
    navigator = Navigator("mppi", world=room(obstacles=walls, goal=(5, rng.uniform(-1.5, 1.5)), goal_radius=0.3))
    robot = Robot(interval, is_noisy=True, seed=seed)
    has_arrived = robot.follow(navigator, 60, until="goal")
    gap = shapely.LineString(robot.path).distance(
        shapely.union_all([shapely.Polygon(each["polygon"]) for each in walls])
    )
    return has_arrived and gap > navigator.library.radius


@pytest.mark.parametrize("interval", [0.1, 0.5])
@pytest.mark.parametrize("tries", [2, pytest.param(100, marks=pytest.mark.soak)])
def test_it_goes_through_narrow_doors_on_late_and_noisy_poses(tries, interval):
    passed = sum(through_a_door(seed, interval) for seed in range(tries))
    print(f"{passed} of {tries}, with a call every {interval} s")
    assert passed >= 0.95 * tries
