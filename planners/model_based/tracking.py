"""Remembering people who have gone out of sight."""

import numpy as np

from biped_env.support.compiled import Array
from biped_env.worlds.geometry.traffic import Segment
from biped_env.worlds.geometry.walls import Walls, is_in_sight

LONGEST = 5.0  # s


class PeopleTracker:
    """A memory of people who have gone out of sight.

    They are taken to walk on as they last did, until they would be back in sight.
    """

    def __init__(self, walls: Walls) -> None:
        self._walls = walls
        self._last_seen = Segment.zeros(0)

    def with_remembered(self, sensed: Array, x: float, y: float, time: float) -> Array:
        """Return `Segment`s that all begin now: those `sensed` from this place, and then the remembered people's."""
        lost = self._last_seen[~np.isin(self._last_seen["obstacle"], sensed["obstacle"])]
        ages, now = time - lost["begin"], lost.copy()
        now["x"] += ages * now["vx"]
        now["y"] += ages * now["vy"]
        now["begin"] = time
        is_hidden = np.array([not is_in_sight(self._walls, x, y, segment.x, segment.y) for segment in now], bool)
        is_kept = is_hidden & (ages < LONGEST)
        self._last_seen = np.concatenate([sensed, lost[is_kept]], dtype=Segment.dtype)
        return np.concatenate([sensed, now[is_kept]], dtype=Segment.dtype)
