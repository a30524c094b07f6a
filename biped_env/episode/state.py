"""The numbers that change in an episode, in metres, seconds and radians."""

from typing import Annotated

from biped_env.control.stride import STATE_BLOCK, padded_size
from biped_env.episode.reward import COST_KEYS, REWARD_KEYS
from biped_env.support.compiled import Array
from biped_env.support.randomness import Stream
from biped_env.support.records import Record


class RobotState(Record):
    """The robot between two strides: all that its next stride and its mask depend on."""

    x: float
    y: float
    heading: float
    gait_state: Annotated[Array, (float, STATE_BLOCK)]  # padded, and as long as the library needs
    time: float
    primitive: int  # of the last stride
    tokens: int  # in the dwell rule's bucket


class State(RobotState, Stream):
    """One robot's episode."""

    stride_count: int
    distance: float  # walked so far
    cost_to_go: float
    route_column: int  # of the route's node nearest the robot
    route_row: int
    # For velocity commands that a robot delivers on average. See `steering.py`.
    asked: Annotated[Array, (float, 3)]  # the last one
    debt: Annotated[Array, (float, 3)]  # the velocity that would, in one stride, make up what was not delivered
    # The view, unless `perception` is exact. See `sensing/viewpoint.py`.
    view_time: float
    eye_pose: Annotated[Array, (float, 3)]  # where the robot truly was then
    believed_pose: Annotated[Array, (float, 3)]
    believed_gait_state: Annotated[Array, (float, STATE_BLOCK)]
    drift: Annotated[Array, (float, 2)]  # the part of the believed position's error that builds up
    scans: int  # how many the scanner has taken. See `scanning.py`.
    # The robot as a live crowd last saw it: its mean velocity in each of two strides, and its heading.
    seen_vx: float
    seen_vy: float
    seen_vx_before: float
    seen_vy_before: float
    seen_heading: float
    # What the last stride gave.
    outcome: int
    clearance: float
    wall_gap: float  # to the static obstacles alone. It is negative for an overlap.
    fall_chance: float  # by the ground, as the fast model has it
    reward: float
    reward_terms: Annotated[Array, (float, len(REWARD_KEYS))]  # each times its factor
    costs: Annotated[Array, (float, len(COST_KEYS))]
    has_seen_barrier: bool  # which shuts the route of its map
    is_courteous: bool  # in every stride so far
    masked: bool
    outside_omega: bool
    # Which world this is.
    world_seed: int  # or -1 for a world that was given
    scene_index: int  # in the packed scenes


def make_states(count: int, state_size: int) -> Array:
    """Return so many `State`s, with room for a gait state of this size."""
    size = padded_size(state_size)
    return State.zeros(count, gait_state=size, believed_gait_state=size)
