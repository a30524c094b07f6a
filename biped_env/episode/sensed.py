"""What the robot knows of one moment. A planner is given this, and never the environment's insides."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from biped_env.episode.sensing.errors import EXACT, PerceptionErrors
from biped_env.support.compiled import Array
from biped_env.worlds.geometry.traffic import Segment

# The fields of a `Segment` that are the columns of `Sensed.people` and of `Sensed.shapes`.
PEOPLE_COLUMNS = ("obstacle", "x", "y", "vx", "vy")
SHAPE_COLUMNS = ("along", "across", "cos", "sin")


@dataclass(frozen=True, eq=False)
class Sensed:
    """What the robot senses now, in metres, seconds and radians, in the world's frame. It shows nothing of the future.

    Attributes:
        time: The simulated time since the episode began.
        pose: The robot's x, y and heading, as (3,).
        people: A row (id, x, y, vx, vy) for each moving obstacle that is sensed, at any distance. An id stays the same
            through an episode.
        shapes: A row for each of those: its two radii, and the cosine and sine of the direction of the first.
        rays: The range to the nearest wall along each ray, as (rays,). The rays are evenly spread, anticlockwise from
            straight ahead. One that hits nothing reads 5 m.
        gait_state: The gait state, as in `info`.
        primitive: The primitive of the last stride.
        switches_left: The level of the dwell rule's bucket.
        action_mask: Which primitives may run next, as (primitives,).
        errors: The sizes of the errors in all this, which are the parts of the environment's `perception`. The pose,
            the people and the rays are `errors.delay` seconds older than `time`.
        masked: Whether the mask overruled the last action.
        strides: How many strides the episode has had, which count towards its time limit.
        owed: For a robot that delivers velocities on average: the last command, and its debt, as (2, 3).
    """

    time: float
    pose: Array
    people: Array
    shapes: Array
    rays: Array
    gait_state: Array
    primitive: int
    switches_left: float
    action_mask: Array
    errors: PerceptionErrors = EXACT
    masked: bool = False
    strides: int = 0
    owed: Array = field(default_factory=lambda: np.zeros((2, 3)))

    def copy(self) -> "Sensed":
        """Return the same with arrays of its own, which may be written to."""
        numbers = ("pose", "people", "shapes", "rays", "gait_state", "owed")
        arrays: dict[str, Any] = {name: np.array(getattr(self, name), float) for name in numbers}
        return replace(self, action_mask=np.array(self.action_mask, np.int8), **arrays)

    @cached_property
    def scan(self) -> Array:
        """The ranges (rays,) that a laser scanner would give: those of `rays`, cut short by the sensed people."""
        # Points are complex numbers here. Each ray is taken into the frame in which an ellipse is the unit circle.
        along, across, cos, sin = self.shapes.T[..., None]

        def into_circle(vector: Array) -> Array:
            turned = vector * (cos - 1j * sin)
            return turned.real / along + 1j * turned.imag / across

        origin = into_circle(complex(*self.pose[:2]) - (self.people[:, 1] + 1j * self.people[:, 2])[:, None])
        direction = into_circle(np.exp(1j * (self.pose[2] + np.linspace(0, math.tau, len(self.rays), endpoint=False))))
        closest = -origin / direction  # its real part is the range at which the ray passes nearest to the centre
        half_chord_squared = np.abs(direction) ** -2.0 - closest.imag**2
        half_chord = np.sqrt(np.maximum(half_chord_squared, 0))
        is_hit = (half_chord_squared >= 0) & (closest.real + half_chord > 0)
        ranges = np.where(is_hit, np.maximum(closest.real - half_chord, 0), np.inf)
        return np.minimum(self.rays, ranges.min(axis=0, initial=np.inf))


def segments_of_people(sensed: Sensed) -> Array:
    """Return the sensed people as `Segment`s that begin now, and keep their velocity for ever."""
    segments = Segment.zeros(len(sensed.people))
    for name, column in zip(
        PEOPLE_COLUMNS + SHAPE_COLUMNS, (*np.transpose(sensed.people), *np.transpose(sensed.shapes))
    ):
        segments[name] = column
    segments["begin"], segments["end"] = sensed.time, np.inf
    return segments
