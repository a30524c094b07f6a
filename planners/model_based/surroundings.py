"""The walls and the people near the robot, as shapes of one kind. Points and velocities are complex numbers."""

from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array


class Capsules(NamedTuple):
    """Segments with a thickness, each of which keeps its velocity. A wall has no thickness, and a disc no length.

    Each field is (capsules,).
    """

    starts: Array
    runs: Array  # from each one's start to its end
    radii: Array  # m
    velocities: Array

    def towards(self, points: Array | complex, seconds: Array | float = 0.0) -> Array:
        """Return the vectors (..., capsules) from points (...) to the nearest of each segment, so many seconds on."""
        offsets = np.asarray(points)[..., None] - self.starts - np.asarray(seconds)[..., None] * self.velocities
        shares = (offsets * self.runs.conj()).real / np.maximum(np.abs(self.runs) ** 2, 1e-12)
        return shares.clip(0, 1) * self.runs - offsets

    def gaps(self, radius: float, points: Array | complex, seconds: Array | float = 0.0) -> Array:
        """Return the metres (..., capsules) between each and a disc at these points. An overlap is negative."""
        return np.abs(self.towards(points, seconds)) - self.radii - radius

    def directions(self, point: complex) -> Array:
        """Return the unit vector (capsules,) from a point towards each."""
        return np.exp(1j * np.angle(self.towards(point)))

    def only(self, chosen: Array) -> "Capsules":
        """Return the capsules that `chosen` picks, which is an array of indices or a boolean mask (capsules,)."""
        return Capsules(*(field[chosen] for field in self))

    def joined(self, others: "Capsules") -> "Capsules":
        """Return one set of capsules that holds this set's, followed by those of `others`."""
        return Capsules(*map(np.concatenate, zip(self, others)))


def capsules_of_edges(edges: Array) -> Capsules:
    """Return the capsules of an array of `Edge`s."""
    starts, ends = edges["ax"] + 1j * edges["ay"], edges["bx"] + 1j * edges["by"]
    return Capsules(starts, ends - starts, edges["radius"], np.zeros_like(starts))


def capsules_of_segments(segments: Array, time: float) -> Capsules:
    """Return the capsules of the moving obstacles whose `Segment`s are under way. Each holds its ellipse."""
    segments = segments[(segments["begin"] <= time) & (time < segments["end"])]
    velocities = segments["vx"] + 1j * segments["vy"]
    centres = segments["x"] + 1j * segments["y"] + velocities * (time - segments["begin"])
    excess = segments["along"] - segments["across"]
    halves = (segments["cos"] + 1j * segments["sin"]) * np.where(excess < 0, 1j, 1) * np.abs(excess)
    return Capsules(centres - halves, 2 * halves, np.minimum(segments["along"], segments["across"]), velocities)
