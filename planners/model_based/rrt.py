"""The primitive-based RRT of the paper's appendix on dwell time."""

from typing import NamedTuple

import numpy as np

from biped_env.episode.collision import clearance_along
from biped_env.episode.rules import Rules
from biped_env.episode.sensed import Sensed
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.errors import require_count
from biped_env.worlds.geometry.goal import distance_to_goal, is_in_goal
from biped_env.worlds.geometry.scene import Scene
from planners.model_based.planner import Planner
from planners.model_based.tree import ROOT, SearchTree, grow, make_nodes, make_tree, may_grow, write_plan

GOAL_BIAS = 0.1
MARGIN = 0.02  # m of clearance that a planned stride must have
LOOKAHEAD = 8  # strides of the plan that are checked again from the measured state
_NONE = -1


class _Frontier(NamedTuple):
    """What the RRT keeps for each node. Positions are apart from the nodes, since each iteration scans them all."""

    x: Array  # infinite once no primitive is left to try
    y: Array
    tried: Array  # (nodes, primitives)


class Rrt(Planner):
    """A planner that grows a random tree for up to `iterations`, and follows it to the goal.

    If the tree does not get there, it goes to the node that is nearest.

    It plans again, up to `replans` times, when the plan runs out or has drifted into an obstacle.
    """

    is_random = True

    def __init__(
        self, iterations: int = 10_000, replans: int = 20, foresight: str = "velocity", map: str | None = None
    ) -> None:
        super().__init__(foresight, map)
        require_count("iterations", iterations)
        require_count("replans", replans, 0)
        self._iterations = int(iterations)
        self._replans = replans

    def _prepare(self) -> None:
        self._plans_left = 1 + self._replans
        self._tree = make_tree(self._rules, self._iterations + 2)

    def _choose(self, sensed: Sensed, scene: Scene) -> int:
        self._plan = self._plan[1:]
        self._set_root(self._tree, sensed)
        if self._plans_left and not _is_still_good(self._rules, scene, self._plan[:LOOKAHEAD], self._tree):
            self._plans_left -= 1
            self._plan = self._new_plan(scene)
        if len(self._plan) and not sensed.action_mask[self._plan["primitive"][0]]:
            self._plan = self._plan[:0]
        return self._first_action(sensed)

    def _new_plan(self, scene: Scene) -> Array:
        bounds = self._world.bounds
        samples = self._rng.uniform(bounds[:2], bounds[2:], (self._iterations, 2))
        samples[self._rng.random(self._iterations) < GOAL_BIAS] = self._world.goal
        size = len(self._tree.nodes)
        frontier = _Frontier(x=np.zeros(size), y=np.zeros(size), tried=np.zeros((size, self._rules.primitives), bool))
        leaf = _explore(self._rules, scene, samples, frontier, self._tree)
        plan = make_nodes(self._rules, size)
        return plan[: write_plan(self._tree.nodes, leaf, plan)]


@non_allocating_kernel
def _is_still_good(rules: Rules, scene: Scene, plan: Array, tree: SearchTree) -> bool:
    scratch = ROOT + 1
    for index in range(len(plan)):
        parent = scratch if index else ROOT
        if index == 0 and not may_grow(rules, tree.nodes[parent], plan[index].primitive):
            return False
        grow(rules, parent, plan[index].primitive, scratch, tree)
        if clearance_along(scene, tree.path, MARGIN) == 0:
            return False
    return len(plan) > 0


@non_allocating_kernel
def _explore(rules: Rules, scene: Scene, samples: Array, frontier: _Frontier, tree: SearchTree) -> int:
    """Grow LaValle's rapidly-exploring random tree, and return a node in the goal, or else the one nearest it."""
    nodes = tree.nodes
    frontier.x[ROOT], frontier.y[ROOT] = nodes[ROOT].x, nodes[ROOT].y
    size = 1
    best = ROOT
    least = np.inf
    for iteration in range(len(samples)):
        x, y = samples[iteration, 0], samples[iteration, 1]
        parent = _nearest(frontier, size, x, y)
        if parent == _NONE:
            break
        primitive, choices = _best_primitive(rules, scene, parent, size, frontier.tried[parent], x, y, tree)
        if choices <= 1:
            frontier.x[parent] = np.inf
        if choices == 0:
            continue
        frontier.tried[parent, primitive] = True
        grow(rules, parent, primitive, size, tree)
        child = nodes[size]
        frontier.x[size], frontier.y[size] = child.x, child.y
        if is_in_goal(scene.goal, child.x, child.y, 0.0):
            return size
        if distance_to_goal(scene.goal, child.x, child.y) < least:
            least = distance_to_goal(scene.goal, child.x, child.y)
            best = size
        size += 1
    return best


@non_allocating_kernel
def _nearest(frontier: _Frontier, size: int, x: float, y: float) -> int:
    nearest = _NONE
    least = np.inf
    for node in range(size):
        squared = (frontier.x[node] - x) ** 2 + (frontier.y[node] - y) ** 2
        if squared < least:
            least = squared
            nearest = node
    return nearest


@non_allocating_kernel
def _best_primitive(
    rules: Rules, scene: Scene, parent: int, scratch: int, tried: Array, x: float, y: float, tree: SearchTree
) -> tuple[int, int]:
    """Return the stride from `parent` that ends nearest (x, y), and how many there were to choose from.

    Only those count that are untried, allowed and clear.
    """
    best = _NONE
    least = np.inf
    choices = 0
    for primitive in range(rules.primitives):
        if tried[primitive] or not may_grow(rules, tree.nodes[parent], primitive):
            continue
        grow(rules, parent, primitive, scratch, tree)
        if clearance_along(scene, tree.path, 2 * MARGIN) > MARGIN:
            choices += 1
            squared = (tree.nodes[scratch].x - x) ** 2 + (tree.nodes[scratch].y - y) ** 2
            if squared < least:
                least = squared
                best = primitive
    return best, choices
