"""The paper's sequential MPC: a best-first search over primitives, inside a safe walking corridor."""

import math
from typing import NamedTuple

import numpy as np

from biped_env.episode.collision import clearance_along
from biped_env.episode.mask import primitive_for
from biped_env.episode.rules import Rules
from biped_env.episode.sensed import Sensed
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel, prepare
from biped_env.support.errors import require_between, require_choice, require_count
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from biped_env.worlds.geometry.goal import is_in_goal
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import entries_near, is_under_way, offset_from, position_at
from planners.model_based.corridor import MARGIN, build_corridor
from planners.model_based.facing import turning_cost
from planners.model_based.planner import Planner
from planners.model_based.stages import Stages, is_in_stage, last_stage_at, next_stage, stage_at, stages_of
from planners.model_based.tree import ROOT, Node, SearchTree, grow, make_nodes, make_tree, may_grow, write_plan

MOVING_MARGIN = 0.1  # m more round a moving obstacle, which also moves between the ends of strides
_SWEPT_CLEARANCE = 0.02  # m
_GOAL_MARGIN = 0.05  # m inside the goal, in case the strides are off
_NONE = -1


class _Settings(NamedTuple):
    horizon: int
    max_expansions: int
    margin: float
    least_depth: int  # of a feasible sequence that is good enough
    whole_strides: bool = False  # are checked in the corridor too, and a sequence may end in the goal


class SequentialMpc(Planner):
    """The paper's planner.

    MPC(i) steers towards waypoint i within polytopes i and i + 1, and hands over once inside the latter.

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
        foresight: str = "velocity",
        map: str | None = None,
    ) -> None:
        super().__init__(foresight, map)
        require_count("horizon", horizon)
        require_count("max_expansions", max_expansions, horizon)
        require_choice("plan_ahead", plan_ahead, [True, False])
        require_between("margin", margin, 0, 2)
        require_choice("fallback", fallback, ["shorten", "swept"])
        self._settings = _Settings(
            horizon=int(horizon),
            max_expansions=int(max_expansions),
            margin=float(margin),
            least_depth=int(horizon) if fallback == "swept" else 1,
        )
        self._plan_ahead = plan_ahead
        self.expansions = 0  # nodes expanded in the last decision

    def _prepare(self) -> None:
        settings = self._settings
        self.corridor = build_corridor(self._world, self._scene.radius, settings.margin)
        self._stages = stages_of(self.corridor, self._world.goal)
        self._stage = _NONE  # until the first decision shows where the robot is
        self._tree = make_tree(self._rules, 1 + (settings.max_expansions + 1) * self._rules.primitives)
        self._found = make_nodes(self._rules, settings.horizon)
        self._committed = _NONE
        prepare(_solve, self._rules, self._scene, self._stages, settings, 0, 0, self._tree, self._found)

    def _choose(self, sensed: Sensed, scene: Scene) -> int:
        if self._stage == _NONE:
            self._stage = stage_at(self._stages, *sensed.pose[:2]) if sensed.time else 0
        self.expansions = 0
        action = self._committed
        if action == _NONE or not sensed.action_mask[action]:  # nothing is under way, or it may not be
            action = self._solve_after(_NONE, sensed, scene)
        if self._plan_ahead:
            self._committed = self._solve_after(action, sensed, scene)
        return action

    def _drop_plan(self) -> None:
        super()._drop_plan()
        self._committed = _NONE

    def _solve_after(self, under_way: int, sensed: Sensed, scene: Scene) -> int:
        self._set_root(self._tree, sensed)
        self._stage, length, expansions = _solve(
            self._rules, scene, self._stages, self._settings, self._stage, under_way, self._tree, self._found
        )
        self._plan = self._found[:length]
        self.expansions += expansions
        return int(self._found["primitive"][0])


class SweptMpc(SequentialMpc):
    """The paper's sequential MPC, with every stride checked along its length and not only at its end.

    When the corridor has no sequence of the full horizon left, it leaves the corridor at once. It takes up the
    corridor again in whichever later polytope it comes back to.
    """

    def __init__(
        self,
        horizon: int = 10,
        plan_ahead: bool = True,
        margin: float = 0.05,
        max_expansions: int = 3000,
        foresight: str = "velocity",
        map: str | None = None,
    ) -> None:
        super().__init__(horizon, plan_ahead, margin, max_expansions, "swept", foresight, map)
        self._settings = self._settings._replace(whole_strides=True)


@non_allocating_kernel
def _solve(
    rules: Rules,
    scene: Scene,
    stages: Stages,
    settings: _Settings,
    stage: int,
    under_way: int,
    tree: SearchTree,
    plan_out: Array,
) -> tuple[int, int, int]:
    """Write the next plan, and return the stage i, the length of that plan, and the number of expansions."""
    root = tree.nodes[ROOT]
    if under_way != _NONE:
        grow(rules, ROOT, under_way, ROOT, tree)
    stage = last_stage_at(stages, stage, root) if settings.whole_strides else next_stage(stages, stage, root)

    expansions = 0
    for in_corridor in (True, False):
        leaf, depth, spent = _best_first(rules, scene, stages, settings, stage, in_corridor, tree)
        expansions += spent
        if depth >= settings.least_depth:
            break
    plan_out[0].primitive = primitive_for(rules.mask, root, root.primitive)  # in case every stride collides
    return stage, write_plan(tree.nodes, leaf, plan_out), expansions


@non_allocating_kernel
def _best_first(
    rules: Rules, scene: Scene, stages: Stages, settings: _Settings, stage: int, in_corridor: bool, tree: SearchTree
) -> tuple[int, int, int]:
    """Search depth first with backtracking, and try the child nearest the target first.

    The children of the k-th expansion fill the k-th block of nodes. A pruned or visited one scores infinity.
    It returns the deepest feasible node, its depth, and the number of expansions.
    """
    nodes, count = tree.nodes, rules.primitives
    target_x, target_y = stages.targets[stage, 0], stages.targets[stage, 1]
    node = deepest = ROOT
    depth = best_depth = expansions = 0
    while depth < settings.horizon and expansions < settings.max_expansions:
        block = 1 + expansions * count
        for primitive in range(count):
            end = nodes[block + primitive]
            is_feasible = may_grow(rules, nodes[node], primitive)
            if is_feasible:
                grow(rules, node, primitive, block + primitive, tree)
                is_feasible = _is_feasible(scene, stages, settings, stage, in_corridor, end, tree)
            end.score = _score(rules, end, target_x, target_y) if is_feasible else np.inf
        expansions += 1

        child = _take_best(nodes, block, count)
        while child == _NONE and node != ROOT:  # backtrack to the next best sibling
            child = _take_best(nodes, node - (node - 1) % count, count)
            node = nodes[node].parent
            depth -= 1
        if child == _NONE:
            break
        node = child
        depth += 1
        if settings.whole_strides and is_in_goal(scene.goal, nodes[node].x, nodes[node].y, _GOAL_MARGIN):
            return node, settings.horizon, expansions
        if depth > best_depth:
            deepest = node
            best_depth = depth
    return deepest, best_depth, expansions


@inline_kernel
def _score(rules: Rules, end: Node, x: float, y: float) -> float:
    """Return the paper's cost of a node, for the target (x, y).

    A robot that can stop or back away also pays for its heading, or it would never turn round.
    """
    squared = (end.x - x) ** 2 + (end.y - y) ** 2
    return math.sqrt(squared) + turning_cost(True, end, x, y) if rules.can_stop else squared


@inline_kernel
def _is_feasible(
    scene: Scene, stages: Stages, settings: _Settings, stage: int, in_corridor: bool, end: Node, tree: SearchTree
) -> bool:
    """Tell whether the stride that was grown last meets the MPC's constraints."""
    if in_corridor and not (is_in_stage(stages, stage, end) and _avoids_movers(scene, settings, tree.nodes[ROOT], end)):
        return False
    if in_corridor and not settings.whole_strides:
        return True
    return clearance_along(scene, tree.path, 2 * _SWEPT_CLEARANCE) > _SWEPT_CLEARANCE


@non_allocating_kernel
def _take_best(nodes: Array, block: int, count: int) -> int:
    """Return the best of a block's nodes that is not yet visited, and mark it as visited."""
    best = block
    for node in range(block + 1, block + count):
        if nodes[node].score < nodes[best].score:
            best = node
    if nodes[best].score == np.inf:
        return _NONE
    nodes[best].score = np.inf
    return best


@non_allocating_kernel
def _avoids_movers(scene: Scene, settings: _Settings, root: Node, node: Node) -> bool:
    """Tell whether a stride ends outside each nearby obstacle's ellipse, which is the paper's constraint."""
    keep_out = scene.radius + settings.margin + MOVING_MARGIN
    for entry in entries_near(scene.traffic, root.x, root.y, node.time):
        segment = scene.traffic.segments[scene.traffic.entries[entry]]
        if is_under_way(segment, node.time):
            x, y = position_at(segment, node.time)
            along, across = offset_from(segment, node.time, node.x, node.y)
            is_near = (x - root.x) ** 2 + (y - root.y) ** 2 <= SENSOR_RANGE**2
            if is_near and (along / (segment.along + keep_out)) ** 2 + (across / (segment.across + keep_out)) ** 2 <= 1:
                return False
    return True
