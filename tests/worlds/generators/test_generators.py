import pickle

import numpy as np
import pytest
import shapely
from scipy import ndimage

from biped_env import TEST_SEEDS, TRAINING_SEEDS, VALIDATION_SEEDS, World
from biped_env.episode.tasks import TASKS
from biped_env.worlds.generators.clutter import clutter_world
from biped_env.worlds.generators.crossing import WALKING_SPEED, crossing_world
from biped_env.worlds.generators.crowd import crowd_world
from biped_env.worlds.world import route_points


@pytest.mark.parametrize("seed", range(0, 12, 1))
def test_clutter_is_the_papers_benchmark(seed):
    world = clutter_world(seed)
    polygons = world.polygons()
    assert len(polygons) == (30, 40, 50, 60)[seed % 4]
    np.testing.assert_allclose(shapely.area(polygons), shapely.area(shapely.convex_hull(polygons)))
    union = shapely.union_all(polygons)
    assert union.intersection(shapely.box(0, 0, 50, 50)).area / 2500 == pytest.approx(0.4, abs=0.01)
    # The rule for keeping a world, checked on a raster: a route with 0.5 m of clearance, less a cell.
    x, y = np.meshgrid(*[np.arange(0.45, 49.6, 0.1)] * 2)
    regions, _ = ndimage.label(~shapely.contains_xy(union.buffer(0.4), x, y))
    assert regions[15, 15] == regions[475, 475] != 0


@pytest.mark.parametrize("seed", range(6))
def test_the_crossing_disc_meets_the_route_on_time(seed):
    world = crossing_world(seed)
    (disc,), route = world.moving, shapely.LineString(route_points(world, 0.2))
    (begin, *first), (end, *last) = disc.path
    velocity = np.subtract(last, first) / (end - begin)
    assert (len(world.obstacles), disc.radii, np.hypot(*velocity)) == (10, (0.4, 0.4), pytest.approx(0.32))
    times = np.arange(0, end, 0.05)
    robot = shapely.get_coordinates(shapely.line_interpolate_point(route, WALKING_SPEED * times))
    assert np.linalg.norm(robot - first - np.outer(times, velocity), axis=1).min() < 0.05


def test_the_crowd_is_mixed_and_leaves_the_start_free():
    world = crowd_world(0)
    speeds = [np.hypot(*np.subtract(each.path[1], each.path[0])[1:]) / each.path[1][0] for each in world.moving]
    assert np.ptp(speeds) > 0.3
    assert {each.radii[0] == each.radii[1] for each in world.moving} == {True, False}
    assert min(np.hypot(*np.subtract(each.path[0][1:], world.start[:2])) for each in world.moving) > 2.5


def test_seed_ranges_are_disjoint():
    assert TRAINING_SEEDS.stop <= VALIDATION_SEEDS.start < VALIDATION_SEEDS.stop <= TEST_SEEDS.start


@pytest.mark.parametrize("task", TASKS)
def test_a_generators_worlds_pass_the_checks_that_they_skip(task):
    for seed in range(6):
        world = TASKS[task].generator()(seed)
        checked = World(**world.model_dump())
        assert (checked, hash(checked), checked.model_dump_json()) == (world, hash(world), world.model_dump_json())
        assert pickle.loads(pickle.dumps(world)) == world
