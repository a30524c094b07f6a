"""The length of the shortest path, against which SPL and the path ratio measure the robot's own."""

from functools import lru_cache

from biped_env.worlds.geometry.distances import ROBOT_RADIUS
from biped_env.worlds.shortest import shortest_length
from biped_env.worlds.world import World


@lru_cache(maxsize=1)  # each policy meets a world in turn
def shortest_path(world: World, radius: float = ROBOT_RADIUS) -> float:
    return shortest_length(world, radius)
