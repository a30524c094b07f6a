"""People's tracks in a twelfth of the memory of their segments: whole tenths of a millimetre, at even times.

A step unpacks only the segments that it needs.
"""

import math
from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.traffic import Traffic

PER_METRE = 1e4
_LONGEST_STRIDE = 24.0  # s, beyond any that a library's slowest step allows


class PackedTrajectories(NamedTuple):
    """The tracks of discs that all exist from time 0 to the last moment, as small whole numbers."""

    radius: float
    time_step: float  # s
    people: int
    places: Array  # int32: x and y of each person at the first moment, and then at the next


NO_TRAJECTORIES = PackedTrajectories(radius=0.0, time_step=1.0, people=0, places=np.zeros(0, np.int32))


def pack_trajectories(tracks: Array, radius: float, time_step: float) -> PackedTrajectories:
    """Pack people's tracks (moments, people), which are complex numbers in metres and `time_step` seconds apart."""
    places = np.rint(PER_METRE * tracks.view(float)).astype(np.int32).ravel()
    return PackedTrajectories(radius=radius, time_step=time_step, people=tracks.shape[1], places=places)


def segments_in_a_stride(people: int, time_step: float) -> int:
    """Return the most segments that one stride can need, for this many people sampled every `time_step` seconds."""
    return people * math.ceil(_LONGEST_STRIDE / time_step)


@non_allocating_kernel
def unpack(trajectories: PackedTrajectories, begin: float, end: float, traffic_out: Traffic) -> None:
    """List the segments that are under way between these times."""
    last_segment = len(trajectories.places) // (2 * trajectories.people) - 2
    first = min(int(begin / trajectories.time_step), last_segment)
    last = min(
        int(end / trajectories.time_step), last_segment, first + len(traffic_out.segments) // trajectories.people - 1
    )
    count = 0
    for person in range(trajectories.people):
        for moment in range(first, last + 1):
            segment, at = traffic_out.segments[count], 2 * (moment * trajectories.people + person)
            after = at + 2 * trajectories.people
            segment.begin, segment.end = moment * trajectories.time_step, (moment + 1) * trajectories.time_step
            segment.x, segment.y = trajectories.places[at] / PER_METRE, trajectories.places[at + 1] / PER_METRE
            segment.vx = (trajectories.places[after] / PER_METRE - segment.x) / trajectories.time_step
            segment.vy = (trajectories.places[after + 1] / PER_METRE - segment.y) / trajectories.time_step
            segment.along = segment.across = trajectories.radius
            segment.cos, segment.sin = 1.0, 0.0  # a disc faces no way
            segment.obstacle, segment.is_last = person, moment == last_segment
            count += 1
    traffic_out.starts[1] = count
