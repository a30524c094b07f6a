import numpy as np
import pytest
import shapely

from biped_env.worlds.generators.clutter import clutter_world
from helpers import box, room
from planners.model_based.corridor import Polytope, build_corridor, waypoints_of

POSTS = room(
    obstacles=[{"circle": (x, y + x % 2, 0.2)} for x in range(2, 7) for y in range(-4, 4, 2)] + [box(-2, 1, 1, 2)]
)


@pytest.mark.parametrize("world", [clutter_world(0), clutter_world(10), POSTS], ids=["boxes", "polygons", "posts"])
def test_a_corridor_is_free_and_leads_from_start_to_goal(world):
    outlines, waypoints = build_corridor(world, 0.2, 0.1).drawing()
    shapes = [shapely.Polygon(outline) for outline in outlines]
    posts = [shapely.Point(x, y).buffer(radius) for x, y, radius in world.circles()]
    obstacles = shapely.union_all([*world.polygons(), *posts, shapely.box(*world.bounds).boundary])
    assert shapely.distance(shapes, obstacles).min() >= 0.2 - 1e-6
    assert shapes[0].covers(shapely.Point(world.start[:2]))
    assert shapes[-1].distance(shapely.Point(world.goal)) <= world.goal_radius
    for first, second, waypoint in zip(shapes, shapes[1:], shapely.points(waypoints), strict=False):
        overlap = first & second
        largest = shapely.maximum_inscribed_circle(overlap, 1e-4).length
        assert overlap.contains(waypoint)
        assert overlap.boundary.distance(waypoint) == pytest.approx(largest, abs=1e-3)


def test_a_waypoint_is_the_incentre_of_a_triangular_overlap():
    quadrant, below = Polytope(-np.eye(2), np.zeros(2)), Polytope(np.array([[3.0, 4.0]]), np.array([12.0]))
    assert waypoints_of([quadrant, below])[0] == pytest.approx([1, 1])
