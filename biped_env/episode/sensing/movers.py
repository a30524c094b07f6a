"""The parts `moving` and `people`: the nearest moving obstacles. A `Sighting` here is in the robot's frame."""

from biped_env.episode.sensing.frame import Capsule, clip
from biped_env.episode.sensing.visibility import Sighting
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from biped_env.worlds.geometry.traffic import Segment

NEAREST = 4
_X, _Y, _VX, _VY, _ALONG, _ACROSS, _MOVER_SIZE = range(7)
MOVING_SIZE = NEAREST * _MOVER_SIZE
_IS_THERE, PERSON_SIZE = 4, 5  # a row of `people` has the same first four numbers
USUAL_PEOPLE, MOST_PEOPLE = 8, 256
SPEED_SCALE = 2.0  # m/s
_SIZE_SCALE = 2.0  # m


@inline_kernel
def capsule_round(segment: Segment, mover: Sighting) -> Capsule:
    """Return the capsule round an ellipse: a line along its longer axis, with the shorter as its radius."""
    half, cos, sin = segment.along - segment.across, mover.cos, mover.sin
    dx, dy = (half * cos, half * sin) if half > 0 else (half * sin, -half * cos)
    return Capsule(x=mover.x - dx, y=mover.y - dy, dx=2 * dx, dy=2 * dy, radius=min(segment.along, segment.across))


@non_allocating_kernel
def list_mover(segment: Segment, mover: Sighting, listed: int, moving_out: Array) -> None:
    """Insert an obstacle among the `listed` ones of the part `moving`."""
    at = _insert(mover, listed, _MOVER_SIZE, moving_out)
    if at < len(moving_out):
        moving_out[at + _ALONG] = clip(segment.along / _SIZE_SCALE)
        moving_out[at + _ACROSS] = clip(segment.across / _SIZE_SCALE)


@non_allocating_kernel
def list_person(mover: Sighting, listed: int, people_out: Array) -> None:
    """Insert an obstacle among the `listed` ones of the part `people`."""
    at = _insert(mover, listed, PERSON_SIZE, people_out)
    if at < len(people_out):
        people_out[at + _IS_THERE] = 1.0


@inline_kernel
def _insert(mover: Sighting, listed: int, size: int, rows_out: Array) -> int:
    """Write a place and a velocity among `listed` rows of this size, by distance, and return where that row starts.

    The furthest drops off the end, and that may be the new one.
    """
    x, y = mover.x / SENSOR_RANGE, mover.y / SENSOR_RANGE
    at = min(listed * size, len(rows_out))
    while at > 0:
        before = at - size
        if rows_out[before + _X] ** 2 + rows_out[before + _Y] ** 2 <= x * x + y * y:
            break
        if at < len(rows_out):
            for field in range(size):
                rows_out[at + field] = rows_out[before + field]
        at = before
    if at < len(rows_out):
        rows_out[at + _X] = clip(x)
        rows_out[at + _Y] = clip(y)
        rows_out[at + _VX] = clip(mover.vx / SPEED_SCALE)
        rows_out[at + _VY] = clip(mover.vy / SPEED_SCALE)
    return at
