"""A world's `moving` obstacles within a live crowd. People among them follow their paths, but can leave them."""

from biped_env.people.agent import FIXED, MOST_SPEED, TICK, Agent, at_most, length, unit
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.traffic import position_at

_RETURN_TIME = 1.0  # s in which someone means to be back on their path
_TETHER = 0.8  # m: the path waits for one who is further from it
_ON_PATH = 0.15  # m


@non_allocating_kernel
def point_on_path(segments: Array, me: Agent, time: float) -> complex:
    """Return where an agent's path is at a time, which must not lie before its present segment."""
    index = me.segment
    while time > segments[index].end and not segments[index].is_last:
        index += 1
    x, y = position_at(segments[index], min(time, segments[index].end))
    return complex(x, y)


@non_allocating_kernel
def follow_path(segments: Array, me_out: Agent) -> None:
    """Set the `way` and the `preferred` velocity of an agent that is present."""
    here = point_on_path(segments, me_out, me_out.path_time)
    along = (point_on_path(segments, me_out, me_out.path_time + TICK) - here) * (1 / TICK)
    if me_out.kind == FIXED:
        me_out.preferred = along
        return
    me_out.speed = max(length(along), 1.0)
    is_waiting = length(here - me_out.place) > _TETHER
    wanted = (0j if is_waiting else along) + (here - me_out.place) * (1 / _RETURN_TIME)
    me_out.preferred = at_most(wanted, MOST_SPEED * me_out.speed)
    me_out.way = unit(wanted) if length(wanted) > 0.3 else 0j


@non_allocating_kernel
def is_on_path(segments: Array, time: float, me: Agent) -> bool:
    """Tell whether someone is just where their path has them now. Such people need not avoid each other."""
    return me.path_time >= time and length(point_on_path(segments, me, time) - me.place) < _ON_PATH


@non_allocating_kernel
def advance_on_path(segments: Array, me_out: Agent) -> None:
    """Move an agent's path on by a tick, unless they lag behind it, and let them enter or leave."""
    has_entered = me_out.is_present
    behind = length(point_on_path(segments, me_out, me_out.path_time + TICK) - me_out.place)
    if has_entered and behind > _TETHER + TICK * me_out.speed:
        me_out.lost += TICK
        return
    me_out.path_time += TICK
    look_up_path(segments, me_out)
    if me_out.is_present and not has_entered:
        me_out.place = point_on_path(segments, me_out, me_out.path_time)


@non_allocating_kernel
def look_up_path(segments: Array, me_out: Agent) -> None:
    """Find the segment of an agent's `path_time`, and whether they are then present."""
    while me_out.path_time > segments[me_out.segment].end and not segments[me_out.segment].is_last:
        me_out.segment += 1
    segment = segments[me_out.segment]
    is_entering = not me_out.is_present
    me_out.is_present = segment.begin <= me_out.path_time <= segment.end
    if is_entering:
        me_out.velocity, me_out.facing = complex(segment.vx, segment.vy), complex(segment.cos, segment.sin)
        me_out.priority = -segment.begin
    elif me_out.kind == FIXED:
        me_out.facing = complex(segment.cos, segment.sin)
