"""From a map, a goal and a pose to the `World` in which a policy plans."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from biped_env.episode.unsensed import known_part
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, checked_numbers
from biped_env.worlds.limits import check_extent
from biped_env.worlds.world import NoRouteError, World, unchecked_world

_BEYOND = 10.0  # m round the start and the goal, which stand for the bounds where there is no map
_NEARBY = (0.15, 0.3, 0.45)  # m: a robot may seem this far inside a wall's reach, by the errors of its pose and map


def checked_goal(goal: Any) -> tuple[float, ...]:
    """Return a goal as its x and y, with its heading if it has one."""
    has_heading = np.shape(np.array(goal, object)) == (3,)
    numbers = checked_numbers("the goal (x, y) or (x, y, heading)", goal, (3 if has_heading else 2,))
    if not np.isfinite(numbers).all():
        raise InputError(f"the goal must be finite, not {goal!r}")
    return tuple(numbers.tolist())


def points_near(x: float, y: float) -> Iterator[tuple[float, float]]:
    """Yield a point, and then others round it, from the nearest on."""
    yield x, y
    for distance in _NEARBY:
        for eighth in range(8):
            yield x + distance * math.cos(eighth * math.pi / 4), y + distance * math.sin(eighth * math.pi / 4)


def open_world_from(plan: World | None, pose: Array, goal: tuple[float, float], goal_radius: float) -> World:
    """Return all that a robot with a scanner knows beforehand. Whether there is a way is for its scans to show."""
    places = {"start": tuple(pose.tolist()), "goal": goal, "goal_radius": goal_radius}
    if plan is None:
        left, right = sorted([pose[0], goal[0]])
        bottom, top = sorted([pose[1], goal[1]])
        world = unchecked_world((left - _BEYOND, bottom - _BEYOND, right + _BEYOND, top + _BEYOND), pose.tolist(), goal)
        try:
            check_extent(world.bounds)
        except InputError:
            raise NoRouteError("the goal is too far away to be found with no map") from None
        return known_part(world.model_copy(update=places), with_obstacles=False)
    left, bottom, right, top = plan.bounds
    if not (left <= goal[0] <= right and bottom <= goal[1] <= top):
        raise NoRouteError(f"goal: ({goal[0]:g}, {goal[1]:g}) is outside the bounds")
    return plan.model_copy(update=places)


def world_from(plan: World, pose: Array, goal: tuple[float, float], goal_radius: float, radius: float) -> World:
    """Return the plan with this goal, and its start at the pose, or just beside it if the robot's disc needs that."""
    errors = []
    for x, y in points_near(float(pose[0]), float(pose[1])):
        world = plan.model_copy(update={"start": (x, y, float(pose[2])), "goal": goal, "goal_radius": goal_radius})
        try:
            world.check_places(radius)
        except InputError as error:
            errors.append(error)
        else:
            return world
    raise NoRouteError(errors[0])
