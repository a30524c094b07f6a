"""A corridor as the MPC's kernels read it. In stage i, the robot is in polytope i and makes for waypoint i."""

from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.records import Record
from planners.model_based.corridor import Corridor
from planners.model_based.tree import Node


class Face(Record):
    normal_x: float
    normal_y: float
    offset: float


class Stages(NamedTuple):
    faces: Array  # of `Face`, polytope after polytope
    starts: Array  # of each polytope's faces; one more marks the end
    targets: Array  # rows (x, y): the waypoints, then the goal


def stages_of(corridor: Corridor, goal: tuple[float, float]) -> Stages:
    return Stages(
        faces=Face.from_table(np.vstack([np.column_stack(polytope) for polytope in corridor.polytopes])),
        starts=np.cumsum([0, *(len(polytope.offsets) for polytope in corridor.polytopes)]),
        targets=np.vstack([corridor.waypoints, goal]),
    )


def stage_at(stages: Stages, x: float, y: float) -> int:
    """Return the last polytope that holds a point, or else the nearest, for a planner that joins an episode late."""
    beyond = [max(distance_beyond(stages, index, x, y), 0) for index in range(len(stages.targets))]
    return len(beyond) - 1 - int(np.argmin(beyond[::-1]))


@non_allocating_kernel
def distance_beyond(stages: Stages, polytope: int, x: float, y: float) -> float:
    """Return how many metres a point is beyond a polytope's furthest face. It is inside if this is not positive."""
    furthest = -np.inf
    for index in range(stages.starts[polytope], stages.starts[polytope + 1]):
        face = stages.faces[index]
        furthest = max(furthest, face.normal_x * x + face.normal_y * y - face.offset)
    return furthest


@non_allocating_kernel
def next_stage(stages: Stages, stage: int, node: Node) -> int:
    """Return the stage after the paper's handover, which moves on to the next polytope once the node is inside it."""
    while stage + 1 < len(stages.targets) and distance_beyond(stages, stage + 1, node.x, node.y) <= 0:
        stage += 1
    return stage


@non_allocating_kernel
def last_stage_at(stages: Stages, stage: int, node: Node) -> int:
    """Return the last polytope that holds a node, for a robot that may have left the corridor and come back later."""
    for polytope in range(len(stages.targets) - 1, stage, -1):
        if distance_beyond(stages, polytope, node.x, node.y) <= 0:
            return polytope
    return stage


@non_allocating_kernel
def is_in_stage(stages: Stages, stage: int, node: Node) -> bool:
    """Tell whether a node is in the stage's polytope or the next, as the paper requires.

    The last stage has the one before instead.
    """
    neighbour = stage + 1 if stage + 1 < len(stages.targets) else max(stage - 1, 0)
    return (
        distance_beyond(stages, stage, node.x, node.y) <= 0 or distance_beyond(stages, neighbour, node.x, node.y) <= 0
    )
