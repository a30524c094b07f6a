"""Collisions, rays and routes against shapely and brute force."""

import numpy as np
import pytest
import shapely

from actions import STRAIGHT
from biped_env import InputError
from biped_env.worlds.generators.clutter import clutter_world
from biped_env.worlds.generators.crowd import crowd_world
from biped_env.worlds.geometry.distances import PathPoint, segment_to_ellipse
from biped_env.worlds.geometry.grids import centre_of_cell
from biped_env.worlds.geometry.route import locate_near, node_index
from biped_env.worlds.geometry.traffic import ellipses_at, traffic_clearance
from biped_env.worlds.geometry.walls import wall_clearance
from biped_env.worlds.world import build_scene, route_points
from helpers import box, make, rollout, room, run_policy
from planners import make_policy


def outline_of(world):
    posts = [shapely.Point(x, y).buffer(radius, 256) for x, y, radius in world.circles()]
    return shapely.geometrycollections(shapely.boundary([shapely.box(*world.bounds), *world.polygons(), *posts]))


def ellipse(x, y, along, across, bearing):
    rim = np.exp(1j * np.linspace(0, 2 * np.pi, 720))
    points = complex(x, y) + np.exp(1j * bearing) * (along * rim.real + 1j * across * rim.imag)
    return shapely.Polygon(np.column_stack([points.real, points.imag]))


def random_path(rng, world, time=0.0):
    points = rng.uniform(world.bounds[:2], world.bounds[2:]) + rng.normal(0, 0.08, (9, 2)).cumsum(axis=0)
    return np.column_stack([time + np.linspace(0, 1.1, 9), points])


POSTS = room(obstacles=[{"circle": (x, y, 0.1 * x)} for x in (2, 5) for y in (-3, 2)] + [box(-4, 1, 1, 1.001)])


@pytest.mark.parametrize("world", [clutter_world(9), POSTS], ids=["clutter", "posts"])
@pytest.mark.parametrize("rays", [24, 37])
def test_clearance_and_rays_match_shapely(world, rays, rng):
    walls, outline, env = build_scene(world, 0.2).walls, outline_of(world), make(world=world, rays=rays)
    env.reset(seed=0)
    simulation = env.unwrapped.simulation
    for _ in range(80):
        path, heading = random_path(rng, world), rng.uniform(-4, 4)
        line, origin = shapely.LineString(path[:, 1:]), path[0, 1:]
        if any(line.distance(shapely.Point(x, y)) < radius for x, y, radius in world.circles()):
            continue
        assert wall_clearance(walls, PathPoint.from_table(path), 0.2, 1.0) == pytest.approx(
            min(line.distance(outline) - 0.2, 1), abs=1e-5
        )
        if shapely.box(*world.bounds).contains(line):
            state = simulation.batch.states[0]
            state.x, state.y, state.heading = *origin, heading
            obs, _ = env.unwrapped.set_state(env.unwrapped.get_state())
            ranges = obs[env.unwrapped.observation_slices["rays"]]
            tips = complex(*origin) + 5 * np.exp(1j * (heading + 2 * np.pi * np.arange(rays) / rays))
            hits = shapely.intersection(shapely.linestrings([[origin, (z.real, z.imag)] for z in tips]), outline)
            np.testing.assert_allclose(5 * ranges, np.fmin(shapely.distance(shapely.Point(origin), hits), 5), atol=2e-3)


def test_distance_to_an_ellipse_matches_shapely(rng):
    for _ in range(300):
        ends, radii = rng.uniform(-2, 2, 4), rng.uniform(0.02, 1.5, 2)
        expected = shapely.LineString(ends.reshape(2, 2)).distance(ellipse(0, 0, *radii, 0))
        assert segment_to_ellipse(*ends, *radii) == pytest.approx(expected, abs=1e-4)


def test_moving_clearance_matches_dense_sampling(rng):
    world = crowd_world(0)
    traffic, near = build_scene(world, 0.2).traffic, 0
    for _ in range(40):
        path = random_path(rng, world, rng.uniform(0, 100))
        gaps = [1.0]
        for time in np.linspace(path[0, 0], path[-1, 0], 41):
            point = shapely.Point([np.interp(time, path[:, 0], path[:, axis]) for axis in (1, 2)])
            close = [each for each in ellipses_at(traffic, time) if point.distance(shapely.Point(each[:2])) < 2.1]
            gaps += [point.distance(ellipse(*each)) - 0.2 for each in close]
        assert min(gaps) - 0.03 <= traffic_clearance(traffic, PathPoint.from_table(path), 0.2, 1.0) <= min(gaps) + 1e-4
        near += min(gaps) < 1
    assert near > 5


@pytest.mark.parametrize("backend", ["pybullet", "hzd", "poly"])
@pytest.mark.parametrize(
    ("fields", "outcome"),
    [
        ({"obstacles": [box(0.24, -1, 0.241, 1)]}, "collision"),  # both ends of the first stride are clear of it
        ({"moving": [{"radii": (0.01, 0.01), "path": [(0.49, 0.2, -50), (0.51, 0.2, 50)]}]}, "collision"),
        ({"moving": [{"radii": (0.01, 0.01), "path": [(0.01, 0.45, -50), (0.03, 0.45, 50)]}]}, "running"),  # too early
        ({"moving": [{"radii": (0.1, 0.1), "path": [(0, 0.6, 0), (0.2, 0.6, 0)]}]}, "running"),  # gone in time
    ],
)
def test_nothing_is_stepped_through(backend, fields, outcome):
    assert rollout(make(backend=backend, world=room(**fields)), [STRAIGHT], seed=0)[0][4]["outcome"] == outcome


def test_the_bounds_are_a_wall():
    assert rollout(make(world=room(start=(0, 4.5, 1.57))), [STRAIGHT], seed=0)[0][4]["outcome"] == "collision"


@pytest.mark.parametrize("caution", [0.0, 1.0])
def test_a_route_is_clear_and_ends_in_the_goal(caution):
    world = clutter_world(2)
    points = route_points(world, 0.2, caution)
    assert shapely.LineString(points).distance(outline_of(world)) > 0.2
    assert np.linalg.norm(points[-1] - world.goal) <= world.goal_radius


def test_a_route_finds_a_narrow_gap_in_a_wide_world():
    for y in np.linspace(0, 0.25, 4):
        world = room(bounds=(-20, -20, 20, 20), obstacles=[box(3, -20, 4, y), box(3, y + 0.6, 4, 20)])
        assert shapely.LineString(route_points(world, 0.2)).distance(outline_of(world)) > 0.2


@pytest.mark.parametrize("slope", [1, -1, 0.4])
def test_an_ellipse_lies_along_its_way(slope):
    creeping = {"radii": (1.5, 0.1), "path": [(0, 1, 1), (1e6, 2, 1 + slope)]}
    _, info = make(world=room(moving=[creeping])).reset(seed=0)
    gap = ellipse(1, 1, 1.5, 0.1, np.arctan(slope)).distance(shapely.Point(0, 0))
    assert info["clearance"] == pytest.approx(np.clip(gap - 0.2, 0, 1), abs=1e-4)


BEHIND_A_WALL = room(goal=(4.4, 0), obstacles=[box(4, -5, 4.05, 2)])


def test_a_goal_is_not_reached_through_a_wall():
    last = rollout(make(world=BEHIND_A_WALL), [STRAIGHT] * 20, seed=0)[-2][4]
    assert last["pose"][0] > 3.4  # within the goal's radius
    assert last["outcome"] == "running"


@pytest.mark.parametrize("name", ["mpc", "swept-mpc", "search", "rrt", "search,map=sensed"])
def test_planners_go_round_that_wall(name):
    last = run_policy(make(world=BEHIND_A_WALL), make_policy(name))[-1]
    assert (last["outcome"], last["pose"][0] > 4.05) == ("goal", True)


def test_a_goal_that_only_a_wall_keeps_away_is_refused():
    with pytest.raises(InputError, match="a wall is between"):
        make(world=room(goal=(4.4, 0), obstacles=[box(4, -5, 4.05, 5)]))


def test_a_point_in_a_wall_is_located_at_the_nearest_node_that_has_a_route(rng):
    route = build_scene(room(obstacles=[box(2, -2, 5, 2)]), 0.2).route
    cells = [(column, row) for column in range(route.grid.columns) for row in range(route.grid.rows)]
    centres = np.array([centre_of_cell(route.grid, *cell) for cell in cells if node_index(route, *cell) >= 0])
    for point in rng.uniform([2, -2], [5, 2], (20, 2)):
        found = centre_of_cell(route.grid, *locate_near(route, *point)[1:])
        nearest = np.linalg.norm(centres - point, axis=1).min()
        assert np.linalg.norm(found - point) == pytest.approx(nearest, abs=route.grid.spacing)
