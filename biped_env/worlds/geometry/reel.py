"""People's tracks in a twelfth of the memory of their legs: whole tenths of a millimetre, at even times.

A step unpacks only the legs that it needs.
"""

import math
from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array, lean_kernel
from biped_env.worlds.geometry.traffic import Leg, Traffic, in_one_cell

PER_METRE = 1e4
_LONGEST_STRIDE = 24.0  # s, beyond any that a library's slowest step allows


class Reel(NamedTuple):
    """Discs that all exist from time 0 to the last moment."""

    radius: float
    time_step: float  # s
    people: int
    places: Array  # int32: x and y of each person at the first moment, and then at the next


NO_REEL = Reel(radius=0.0, time_step=1.0, people=0, places=np.zeros(0, np.int32))


def reel_of(tracks: Array, radius: float, time_step: float) -> Reel:
    """`tracks` is (moments, people) of complex numbers."""
    places = np.rint(PER_METRE * tracks.view(float)).astype(np.int32).ravel()
    return Reel(radius=radius, time_step=time_step, people=tracks.shape[1], places=places)


def room_to_unpack(people: int, time_step: float) -> Traffic:
    return in_one_cell(Leg.zeros(people * math.ceil(_LONGEST_STRIDE / time_step)))


@lean_kernel
def unpack(reel: Reel, begin: float, end: float, traffic_out: Traffic) -> None:
    """List the legs that are under way between these times."""
    last_leg = len(reel.places) // (2 * reel.people) - 2
    first = min(int(begin / reel.time_step), last_leg)
    last = min(int(end / reel.time_step), last_leg, first + len(traffic_out.legs) // reel.people - 1)
    count = 0
    for person in range(reel.people):
        for moment in range(first, last + 1):
            leg, at = traffic_out.legs[count], 2 * (moment * reel.people + person)
            after = at + 2 * reel.people
            leg.begin, leg.end = moment * reel.time_step, (moment + 1) * reel.time_step
            leg.x, leg.y = reel.places[at] / PER_METRE, reel.places[at + 1] / PER_METRE
            leg.vx = (reel.places[after] / PER_METRE - leg.x) / reel.time_step
            leg.vy = (reel.places[after + 1] / PER_METRE - leg.y) / reel.time_step
            leg.along = leg.across = reel.radius
            leg.cos, leg.sin = 1.0, 0.0  # a disc faces no way
            leg.obstacle, leg.is_last = person, moment == last_leg
            count += 1
    traffic_out.starts[1] = count
