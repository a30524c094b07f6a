"""What changes in an episode. Metres, seconds and radians."""

from typing import Annotated

from biped_env.control.stride import MAX_STATE_SIZE
from biped_env.support.compiled import Array
from biped_env.support.randomness import Stream
from biped_env.support.records import Record


class RobotState(Record):
    """The robot between two strides: all that its next stride and its mask depend on."""

    x: float
    y: float
    heading: float
    gait_state: Annotated[Array, (float, MAX_STATE_SIZE)]  # as in a stride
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
    # What the last stride gave.
    outcome: int
    clearance: float
    reward: float
    reward_progress: float
    reward_time: float
    reward_proximity: float
    reward_outcome: float
    masked: bool
    outside_omega: bool
    # Which world this is.
    world_seed: int
    scene_index: int  # in the packed scenes
