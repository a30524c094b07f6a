"""How an episode can end."""

from typing import NamedTuple

from biped_env.episode.state import State
from biped_env.support.compiled import inline_kernel
from biped_env.worlds.geometry.goal import is_in_goal
from biped_env.worlds.geometry.scene import Scene

OUTCOMES = ("running", "goal", "collision", "fall", "timeout")
RUNNING, GOAL, COLLISION, FALL, TIMEOUT = range(len(OUTCOMES))
SPARE_STRIDES = 40
DETOUR_FACTOR = 2.5
HALLWAY_SPARE_SECONDS, HALLWAY_DETOUR_FACTOR = 25.0, 1.25  # time to wait for a gap, and no more


class StrideLimit(NamedTuple):
    stride_length: float  # m, of the straight gait
    spare: float  # strides
    detour_factor: float
    most: int  # the user's own limit


def stride_limit(task: str, stride_length: float, stride_duration: float, most: int | None) -> StrideLimit:
    spare, factor = float(SPARE_STRIDES), DETOUR_FACTOR
    if task == "Hallway":
        spare, factor = HALLWAY_SPARE_SECONDS / stride_duration, HALLWAY_DETOUR_FACTOR
    return StrideLimit(stride_length=stride_length, spare=spare, detour_factor=factor, most=int(most or 2**62))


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
