"""The part `moving`: the nearest moving obstacles, as they are now."""

from biped_env.episode.sensing.frame import Capsule, Frame, clip, turned_into
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from biped_env.worlds.geometry.traffic import Segment

NEAREST = 4
_X, _Y, _VX, _VY, _ALONG, _ACROSS, _MOVER_SIZE = range(7)
MOVING_SIZE = NEAREST * _MOVER_SIZE
_SPEED_SCALE = 2.0  # m/s
_SIZE_SCALE = 2.0  # m


@inline_kernel
def capsule_round(segment: Segment, frame: Frame, x: float, y: float) -> Capsule:
    """Return the capsule round an ellipse at (x, y): a line along its longer axis, with the shorter as its radius."""
    cos, sin = turned_into(frame, segment.cos, segment.sin)
    half = segment.along - segment.across
    dx, dy = (half * cos, half * sin) if half > 0 else (half * sin, -half * cos)
    return Capsule(x=x - dx, y=y - dy, dx=2 * dx, dy=2 * dy, radius=min(segment.along, segment.across))


@non_allocating_kernel
def list_mover(segment: Segment, x: float, y: float, vx: float, vy: float, listed: int, moving_out: Array) -> None:
    """Insert an obstacle by its distance among the `listed` ones in the observation. The furthest drops off the end."""
    x, y = x / SENSOR_RANGE, y / SENSOR_RANGE
    at = min(listed, NEAREST) * _MOVER_SIZE
    while at > 0:
        before = at - _MOVER_SIZE
        if moving_out[before + _X] ** 2 + moving_out[before + _Y] ** 2 <= x * x + y * y:
            break
        if at < MOVING_SIZE:
            for field in range(_MOVER_SIZE):
                moving_out[at + field] = moving_out[before + field]
        at = before
    if at < MOVING_SIZE:
        moving_out[at + _X] = clip(x)
        moving_out[at + _Y] = clip(y)
        moving_out[at + _VX] = clip(vx / _SPEED_SCALE)
        moving_out[at + _VY] = clip(vy / _SPEED_SCALE)
        moving_out[at + _ALONG] = clip(segment.along / _SIZE_SCALE)
        moving_out[at + _ACROSS] = clip(segment.across / _SIZE_SCALE)
