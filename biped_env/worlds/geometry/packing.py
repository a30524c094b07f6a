"""Many scenes packed end to end, so that one compiled call can reach them all."""

from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array, inline_kernel
from biped_env.worlds.geometry.grids import GRID
from biped_env.worlds.geometry.route import Route
from biped_env.worlds.geometry.scene import MISSION, Scene
from biped_env.worlds.geometry.traffic import LEG, Traffic
from biped_env.worlds.geometry.walls import Walls

_START, _END, _ROOM_END = range(3)


class Packed(NamedTuple):
    arrays: Scene  # each array holds that of every scene
    spans: Array  # (slots, arrays, 3) where a slot's part starts and ends, and where its room ends


def _flatten(scene: Scene) -> list[Array]:
    return [scene.mission, *scene.walls, *scene.traffic, *scene.route]


def _unflatten(arrays: list[Array]) -> Scene:
    return Scene(arrays[0], Walls(*arrays[1:6]), Traffic(*arrays[6:10]), Route(*arrays[10:]))


class SceneBank:
    def __init__(self, slots: int) -> None:
        # fmt: off
        kinds = [MISSION, GRID, (float, 5), np.int32, np.int32, np.float32,
                 GRID, LEG, np.int32, np.int32, GRID, np.float32, (np.int8, 2)]
        # fmt: on
        arrays = [np.zeros(0, kind) for kind in kinds]
        self.packed = Packed(_unflatten(arrays), np.zeros((slots, len(arrays), 3), np.int64))

    def put(self, slot: int, scene: Scene) -> None:
        """Copy a scene into a slot, over what it held if that leaves enough room."""
        arrays = [np.require(array, requirements="O") for array in _flatten(self.packed.arrays)]
        for packed, part, span in zip(arrays, _flatten(scene), self.packed.spans[slot]):
            room = span[_ROOM_END] - span[_START]
            if len(part) > room:
                # Doubling a reused slot's room keeps memory flat. Resizing in place spares a second copy.
                span[_START], span[_ROOM_END] = len(packed), len(packed) + max(len(part), 2 * room)
                packed.resize((span[_ROOM_END], *packed.shape[1:]), refcheck=False)
            span[_END] = span[_START] + len(part)
            packed[span[_START] : span[_END]] = part
        self.packed = Packed(_unflatten(arrays), self.packed.spans)


@inline_kernel
def scene_in(packed: Packed, slot: int) -> Scene:
    (mission, walls, traffic, route), s = packed.arrays, packed.spans[slot]
    return Scene(
        mission[s[0, 0] : s[0, 1]],
        Walls(
            walls.grid[s[1, 0] : s[1, 1]],
            walls.edges[s[2, 0] : s[2, 1]],
            walls.starts[s[3, 0] : s[3, 1]],
            walls.entries[s[4, 0] : s[4, 1]],
            walls.gaps[s[5, 0] : s[5, 1]],
        ),
        Traffic(
            traffic.grid[s[6, 0] : s[6, 1]],
            traffic.legs[s[7, 0] : s[7, 1]],
            traffic.starts[s[8, 0] : s[8, 1]],
            traffic.entries[s[9, 0] : s[9, 1]],
        ),
        Route(route.grid[s[10, 0] : s[10, 1]], route.costs[s[11, 0] : s[11, 1]], route.hops[s[12, 0] : s[12, 1]]),
    )
