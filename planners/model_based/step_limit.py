"""`step-limit`: the usual way to treat ground. What is over one limit is a wall, and all else is flat."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
import shapely

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_between
from biped_env.view import VIEW_OPTIONS, View
from biped_env.worlds.ground import ends_of
from biped_env.worlds.mapped import as_mapped
from biped_env.worlds.parts import Obstacle
from biped_env.worlds.world import World, build_scene, ground_in, still_world
from planners.information import InformationLevel
from planners.model_based.mppi import Mppi
from planners.policy import unwrap

_THICKNESS = 0.01  # m, to each side of a step


class StepLimit:
    """`mppi` on a flat map, in which each step and each slope over a limit is a wall, whichever way it is met.

    Args:
        height: The highest step in metres that is no wall.
        slope: The steepest slope in degrees that is none. With 100 m and 90°, it ignores the ground.
    """

    wants_velocities = True
    sees = InformationLevel(map="whole", movers="present")

    def __init__(self, height: float = 0.05, slope: float = 8.0) -> None:
        require_between("height", height, 0, 100)
        require_between("slope", slope, 0, 90)
        self._height, self._slope, self._mppi = height, math.tan(math.radians(slope)), Mppi()

    @property
    def plan(self) -> Array:
        return self._mppi.plan

    def reset(self, env: gym.Env[Any, Any]) -> None:
        self._env = core = unwrap(env)
        options = {name: getattr(core.options, name) for name in VIEW_OPTIONS}
        self._view = View(core.library, self._flat_map(core.world, core.library.radius), core.sensed(), **options)
        self._mppi.reset(self._view)

    def act(self, obs: Array, info: dict[str, Any]) -> Any:
        self._view.update(self._env.sensed())
        return self._mppi.act(obs, info)

    def _flat_map(self, world: World, radius: float) -> World:
        """Return the map with walls in place of its ground. If those leave no way, it does without them."""
        known = as_mapped(world)
        walls = [*self._high_steps(known), *(each.polygon for each in known.ground if abs(each.slope) > self._slope)]
        flat = known.model_copy(update={"ground": ()})
        walled = still_world(flat, (*flat.obstacles, *(Obstacle(polygon=each) for each in walls)))
        try:
            build_scene(walled, radius)
        except InputError:
            return flat
        return walled

    def _high_steps(self, world: World) -> list[Any]:
        """Return a thin polygon along each stretch of a brink that is over the limit."""
        brinks, polygons = ground_in(world).brinks, []
        for ends, rises in zip(ends_of(brinks), brinks[["first_rise", "last_rise"]].tolist()):
            (low, high), (least, most) = ends[np.argsort(rises)], sorted(rises)
            if most > self._height:
                first = low + (high - low) * (self._height - least) / (most - least) if least < self._height else low
                line = shapely.LineString([(first.real, first.imag), (high.real, high.imag)])
                polygons.append(shapely.get_coordinates(line.buffer(_THICKNESS, cap_style="square")).tolist())
        return polygons
