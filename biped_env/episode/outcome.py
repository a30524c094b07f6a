"""How an episode can end."""

from typing import NamedTuple

from biped_env.episode.state import State
from biped_env.support.compiled import inline_kernel
from biped_env.worlds.geometry.goal import is_in_goal
from biped_env.worlds.geometry.scene import Scene

OUTCOMES = ("running", "goal", "collision", "fall", "timeout")
RUNNING, GOAL, COLLISION, FALL, TIMEOUT = range(len(OUTCOMES))


class StrideLimit(NamedTuple):
    """What decides how many strides an episode may last."""

    stride_length: float  # m, of the straight gait
    spare: float  # strides
    detour_factor: float
    most: int  # the user's own limit


@inline_kernel
def outcome_of(limit: StrideLimit, scene: Scene, state: State, fell: bool, collided: bool) -> int:
    if fell:
        return FALL
    if collided:
        return COLLISION
    if is_in_goal(scene.goal, state.x, state.y, 0.0):
        return GOAL
    budget = limit.spare + limit.detour_factor * scene.start.route_length / limit.stride_length
    return TIMEOUT if state.stride_count >= min(budget, limit.most) else RUNNING
