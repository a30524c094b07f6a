"""What the robot senses of moving obstacles and by its rays: perhaps only in its line of sight, perhaps with noise."""

from typing import NamedTuple

import numpy as np

from biped_env.episode.state import State
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.support.randomness import keyed, normal_at
from biped_env.worlds.geometry.walls import Walls, is_in_sight


class SensorSettings(NamedTuple):
    """How the robot's senses fall short of the truth."""

    walls_hide: bool  # what moves behind them
    noise: float  # m, the standard deviation of each range and coordinate


@inline_kernel
def _moment(state: State) -> np.uint64:
    """Return the random key of this moment's sensor errors.

    It draws nothing from the episode's stream, so sensing twice gives the same.
    """
    return keyed(state.random_bits, state.stride_count)


@inline_kernel
def sense_mover(senses: SensorSettings, walls: Walls, state: State, x: float, y: float) -> tuple[bool, float, float]:
    """Return whether an obstacle with this centre is sensed, and the x and y at which it seems to be."""
    if senses.walls_hide and not is_in_sight(walls, state.x, state.y, x, y):
        return False, x, y
    if senses.noise == 0:
        return True, x, y
    key = keyed(keyed(_moment(state), int(1e4 * x)), int(1e4 * y))  # by its place, so that others play no part
    return True, x + senses.noise * normal_at(keyed(key, 0)), y + senses.noise * normal_at(keyed(key, 1))


@non_allocating_kernel
def blur_rays(spread: float, state: State, rays_out: Array) -> None:
    """Add normal errors with this `spread` to the rays' ranges. A ray that hits nothing stays at full range."""
    for ray in range(len(rays_out)):
        if rays_out[ray] < 1:
            rays_out[ray] = min(max(rays_out[ray] + spread * normal_at(keyed(_moment(state), ray)), 0.0), 1.0)
