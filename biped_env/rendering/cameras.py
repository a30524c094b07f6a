"""The cameras that follow the robot, and the sizes of their films."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_choice

FILM_SIZE = (960, 540)
_SIDES = range(160, 3842, 2)  # in pixels. A video needs even ones.
_SWAY_TIMES = np.linspace(-0.5, 0.5, 9)  # s from now, over which the robot's place is averaged
_WAY_TIMES = np.linspace(-2.5, 2.5, 21)  # and its way
_WAY_REACH = 4.0  # m


class Track(NamedTuple):
    """The robot's whole path as far as it is recorded. A camera follows it smoothly."""

    times: Array
    places: Array  # complex numbers
    headings: Array  # with no wrapping

    def centre_at(self, time: float) -> complex:
        """Return the robot's place without its sway."""
        return complex(np.interp(time + _SWAY_TIMES, self.times, self.places).mean())

    def way_at(self, time: float) -> float:
        """Return the bearing in which the robot will leave these few metres, or at the track's end its heading.

        A camera that followed the heading alone would spin whenever the robot turns round to dodge.
        """
        places = np.interp(time + _WAY_TIMES, self.times, self.places)
        is_near = np.abs(self.places - places[:, None]) < _WAY_REACH
        exits = self.places[-1 - is_near[:, ::-1].argmax(axis=1)]
        facings = np.exp(1j * np.interp(time + _WAY_TIMES, self.times, self.headings))
        return float(np.angle(np.sum(exits - places + facings)))


class Camera(NamedTuple):
    """A camera's place beside the robot. Lengths are in leg lengths, so that any robot fills the picture alike."""

    bearing: float  # degrees by which it looks to the left of the robot's way
    distance: float  # along the ground, from the point at which it looks
    height: float
    ahead: float  # from the robot to that point, along the robot's way

    def eye_and_target(self, centre: complex, heading: float, leg_length: float) -> tuple[Array, Array]:
        """Return where it stands (3,) and the point (3,) at which it looks, for a robot here that goes this way."""
        target = centre + cmath.rect(self.ahead * leg_length, heading)
        eye = target - cmath.rect(self.distance * leg_length, heading + math.radians(self.bearing))
        return (
            np.array([eye.real, eye.imag, self.height * leg_length]),
            np.array([target.real, target.imag, 0.8 * leg_length]),
        )


CAMERAS = {
    "follow": Camera(bearing=18, distance=10.0, height=8.2, ahead=2.1),  # the robot, and the people ahead of it
    "side": Camera(bearing=80, distance=9.0, height=9.0, ahead=1.2),
    "top": Camera(bearing=90, distance=3.0, height=21.0, ahead=3.0),
    "close": Camera(bearing=35, distance=5.3, height=3.0, ahead=0.0),  # the gait
}


def require_film(camera: str, size: Sequence[int]) -> None:
    """Refuse a camera's name or a size in pixels with which no film can be made."""
    require_choice("camera", camera, CAMERAS)
    if np.shape(size) != (2,) or not all(hasattr(side, "__index__") and side in _SIDES for side in size):
        raise InputError(f"a film's size must be two even numbers from {_SIDES[0]} to {_SIDES[-1]}, not {size!r}")
