"""The paper's sequential MPC: a best-first search over primitives, inside a safe walking corridor."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from biped_env.episode.step import Rules, clearance_along, primitive_for
from biped_env.support.compiled import Array, lean_kernel
from biped_env.support.errors import require_between, require_choice, require_count
from biped_env.worlds.geometry.distances import ROBOT_RADIUS, SENSOR_RANGE
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import entries_near, is_under_way, offset_from, position_at
from planners.model_based.corridor import MARGIN, build_corridor
from planners.model_based.tree import NODE, ROOT, Planner, Tree, grow, make_tree, write_plan

MOVING_MARGIN = 0.1  # m more round a moving obstacle, which also moves between the ends of strides
_FALLBACK_CLEARANCE = 0.02  # m


class _Problem(NamedTuple):
    faces: Array  # (faces, 3) normal and offset, polytope after polytope
    starts: Array  # of each polytope's faces
    targets: Array  # the waypoints, then the goal
    horizon: int
    max_expansions: int
    margin: float
    least_depth: int  # of a feasible sequence that is good enough


class SequentialMpc(Planner):
    """MPC(i) steers towards waypoint i within polytopes i and i + 1, and hands over once inside the latter.

    With `plan_ahead`, as in the paper, each decision is for the stride after the one that is starting.
    `margin` (m) allows for checking only the ends of strides.

    The paper does not say what to do when no sequence is feasible, or none is found in `max_expansions`. With
    `fallback="shorten"` the longest feasible one is taken. If there is none at all, the search runs again with one
    constraint only: that no stride collides. With `fallback="swept"` it does so at once, which is stronger among
    moving obstacles but further from the paper.
    """

    def __init__(
        self,
        horizon: int = 4,
        plan_ahead: bool = True,
        margin: float = MARGIN,
        max_expansions: int = 150,
        fallback: str = "shorten",
    ) -> None:
        super().__init__()
        require_count("horizon", horizon)
        require_count("max_expansions", max_expansions, horizon)
        require_choice("plan_ahead", plan_ahead, [True, False])
        require_between("margin", margin, 0, 2)
        require_choice("fallback", fallback, ["shorten", "swept"])
        self._settings = int(horizon), int(max_expansions), float(margin), int(horizon) if fallback == "swept" else 1
        self._plan_ahead = plan_ahead
        self.expansions = 0  # nodes expanded in the last decision

    def reset(self, env: gym.Env[Any, Any]) -> None:
        super().reset(env)
        horizon, max_expansions, margin, _ = self._settings
        self.corridor = build_corridor(self._world, margin)
        polytopes, waypoints = self.corridor
        self._problem = _Problem(
            np.ascontiguousarray(np.vstack([np.column_stack(polytope) for polytope in polytopes])),
            np.cumsum([0, *(len(polytope.offsets) for polytope in polytopes)]),
            np.vstack([waypoints, self._world.goal]),
            *self._settings,
        )
        self._tree = make_tree(1 + (max_expansions + 1) * len(self._rules.centres))
        self._found, self._stage, self._committed = np.zeros(horizon, NODE), 0, -1
        self._compile(_solve, self._rules, self._scene, self._problem, self._tree, self._found, 0, 0)

    def act(self, obs: Array, info: dict[str, Any]) -> int:
        self.expansions, action = 0, self._committed
        if action < 0:  # nothing is under way: the first stride, or no planning ahead
            action = self._decide(info, -1)
        if self._plan_ahead:
            self._committed = self._decide(info, action)
        return action

    def _decide(self, info: dict[str, Any], under_way: int) -> int:
        self._plant(self._tree, info)
        self._stage, length, expansions = _solve(
            self._rules, self._scene, self._problem, self._tree, self._found, self._stage, under_way
        )
        self._plan, self.expansions = self._found[:length], self.expansions + expansions
        return int(self._found[0]["primitive"])


@lean_kernel
def _solve(
    rules: Rules, scene: Scene, problem: _Problem, tree: Tree, plan: Array, stage: int, under_way: int
) -> tuple[int, int, int]:
    """Returns the stage i, the length of the plan, and the number of expansions."""
    nodes = tree.nodes
    if under_way >= 0:
        grow(rules, tree, ROOT, primitive_for(rules.dwell, nodes[ROOT], under_way), ROOT)
    last = len(problem.targets) - 1
    while stage < last and _inside(problem, stage + 1, nodes[ROOT]):
        stage += 1

    expansions = 0
    for attempt in range(2):
        leaf, depth, spent = _best_first(rules, scene, problem, tree, stage, attempt > 0)
        expansions += spent
        if depth >= problem.least_depth:
            break
    plan[0] = nodes[ROOT]  # if every stride collides, the current primitive goes on
    return stage, write_plan(nodes, leaf, plan), expansions


@lean_kernel
def _best_first(
    rules: Rules, scene: Scene, problem: _Problem, tree: Tree, stage: int, swept: bool
) -> tuple[int, int, int]:
    """Returns the deepest feasible node, its depth, and the number of expansions."""
    # The children of the k-th expansion fill the k-th block of nodes. A pruned or visited one scores infinity.
    nodes, count = tree.nodes, len(rules.centres)
    node, depth, expansions, deepest, best_depth = ROOT, 0, 0, ROOT, 0
    while depth < problem.horizon and expansions < problem.max_expansions:
        block = 1 + expansions * count
        for primitive in range(count):
            end = nodes[block + primitive]
            end.score = np.inf
            if primitive_for(rules.dwell, nodes[node], primitive) == primitive:
                grow(rules, tree, node, primitive, block + primitive)
                if (
                    clearance_along(scene, tree.path, 2 * _FALLBACK_CLEARANCE) > _FALLBACK_CLEARANCE
                    if swept
                    else _meets_constraints(scene, problem, stage, nodes[ROOT], end)
                ):
                    end.score = (end.x - problem.targets[stage, 0]) ** 2 + (end.y - problem.targets[stage, 1]) ** 2
        expansions += 1
        child = _take_best(nodes, block, count)
        while child < 0 and node != ROOT:  # backtrack to the next best sibling
            child, node, depth = _take_best(nodes, node - (node - 1) % count, count), nodes[node].parent, depth - 1
        if child < 0:
            break
        node, depth = child, depth + 1
        if depth > best_depth:
            deepest, best_depth = node, depth
    return deepest, best_depth, expansions


@lean_kernel
def _take_best(nodes: Array, block: int, count: int) -> int:
    best = block
    for node in range(block + 1, block + count):
        best = node if nodes[node].score < nodes[best].score else best
    if nodes[best].score == np.inf:
        return -1
    nodes[best].score = np.inf
    return best


@lean_kernel
def _inside(problem: _Problem, polytope: int, node: Any) -> bool:
    for face in range(problem.starts[polytope], problem.starts[polytope + 1]):
        if problem.faces[face, 0] * node.x + problem.faces[face, 1] * node.y > problem.faces[face, 2]:
            return False
    return True


@lean_kernel
def _meets_constraints(scene: Scene, problem: _Problem, stage: int, root: Any, node: Any) -> bool:
    """The paper's: the stride ends in one of two polytopes, and outside each nearby obstacle's ellipse."""
    neighbour = stage + 1 if stage + 1 < len(problem.targets) else max(stage - 1, 0)
    if not (_inside(problem, stage, node) or _inside(problem, neighbour, node)):
        return False
    berth = ROBOT_RADIUS + problem.margin + MOVING_MARGIN
    for entry in entries_near(scene.traffic, root.x, root.y, node.time):
        leg = scene.traffic.legs[scene.traffic.entries[entry]]
        if is_under_way(leg, node.time):
            x, y = position_at(leg, node.time)
            along, across = offset_from(leg, node.time, node.x, node.y)
            near = (x - root.x) ** 2 + (y - root.y) ** 2 <= SENSOR_RANGE**2
            if near and (along / (leg.along + berth)) ** 2 + (across / (leg.across + berth)) ** 2 <= 1:
                return False
    return True
