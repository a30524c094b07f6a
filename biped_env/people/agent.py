"""What a live crowd remembers of each person. Points, directions and velocities are complex numbers."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from biped_env.support.compiled import Array, inline_kernel
from biped_env.support.randomness import Stream
from biped_env.worlds.geometry.population import Complex

TICK = 0.25  # s between a person's decisions
TRAIL = 14  # ticks that are remembered
LONGEST_STRIDE = (TRAIL - 3) * TICK  # s: a stride may begin and end within a tick
MOST_SPEED = 1.3  # times a person's own

# The kinds of agent.
WAYFINDER = 0  # one of the world's `people`
FOLLOWER = 1  # a person among its `moving` obstacles, who follows that path but can leave it
FIXED = 2  # any other moving obstacle, which keeps to its path


class Agent(Stream):
    """One person or moving obstacle, with a random stream of their own."""

    kind: int
    is_present: bool
    place: Complex
    velocity: Complex  # in the last tick
    facing: Complex
    radius: float
    speed: float  # m/s, at which they like to walk
    comfort: float  # m, the gap that they like to leave to others
    side: float  # of a corridor: 1 keeps right, and -1 left

    # What they mean to do.
    target: int  # or `NOWHERE`, while they stand
    sets_off: float  # s, at which one who stands will walk on
    way: Complex  # the direction that leads on, or 0 for one who stands
    preferred: Complex  # the velocity that they would take if they were alone
    segment: int  # of its path in the scene's traffic, for one that has a path
    path_time: float  # s: how far along that path they are

    # Who goes first where two cannot pass.
    priority: float  # the earlier a walk began, the higher
    rank: float  # the priority now, which is borrowed from whoever they make way for
    blocked: float  # s for which they have hardly got on
    yielding: float  # s for which they will still make way
    escape: Complex  # the direction in which they do so

    # The robot.
    notices: bool
    watched: float  # s for which they have had it in sight

    lost: float  # s by which they are behind a walk at their own speed
    chosen: Complex  # the velocity for the tick that is being decided, or 0 until then
    next_in_cell: int  # of the neighbours' grid
    trail: Annotated[Array, (np.complex128, TRAIL)]  # the place at tick k is at k % TRAIL, or NaN if they were absent


class RobotSeen(NamedTuple):
    """The robot as people take it to be."""

    is_there: bool
    place: complex
    velocity: complex
    facing: complex
    radius: float


NO_ROBOT = RobotSeen(False, 0j, 0j, 0j, 0.0)


@inline_kernel
def length(vector: complex) -> float:
    """Return a vector's length. It is several times faster than `abs`, which guards against overflow."""
    return math.sqrt(vector.real * vector.real + vector.imag * vector.imag)


@inline_kernel
def unit(vector: complex) -> complex:
    """Return a vector's direction, or 0 if it has none."""
    return vector * (1 / max(length(vector), 1e-12))


@inline_kernel
def at_most(vector: complex, most: float) -> complex:
    return vector * (most / max(length(vector), most, 1e-12))


@inline_kernel
def cross(a: complex, b: complex) -> float:
    """Return how far `b` lies to the left of the direction `a`."""
    return a.real * b.imag - a.imag * b.real
