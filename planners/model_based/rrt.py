"""The primitive-based RRT of the paper's appendix on dwell time."""

from typing import Any

import gymnasium as gym
import numpy as np

from biped_env.episode.step import Rules, clearance_along, goal_gap, primitive_for
from biped_env.support.compiled import Array, lean_kernel
from biped_env.support.errors import require_count
from biped_env.worlds.geometry.scene import Scene
from planners.model_based.tree import NODE, ROOT, Planner, Tree, grow, make_tree, write_plan
from planners.policy import episode_rng

GOAL_BIAS = 0.1
MARGIN = 0.02  # m of clearance that a planned stride must have
LOOKAHEAD = 8  # strides of the plan that are checked again from the measured state


class Rrt(Planner):
    """Grows a tree for up to `iterations`, and follows it to the goal, or else to its node nearest the goal.

    It plans again, up to `replans` times, when the plan runs out or has drifted into an obstacle.
    """

    def __init__(self, iterations: int = 10_000, replans: int = 20) -> None:
        super().__init__()
        require_count("iterations", iterations)
        require_count("replans", replans, 0)
        self._iterations, self._replans = int(iterations), replans

    def reset(self, env: gym.Env[Any, Any]) -> None:
        super().reset(env)
        self._rng, self._plans_left = episode_rng(env), 1 + self._replans
        self._tree = make_tree(self._iterations + 2)

    def act(self, obs: Array, info: dict[str, Any]) -> int:
        self._plan = self._plan[1:]
        self._plant(self._tree, info)
        if self._plans_left and not _still_clear(self._rules, self._scene, self._tree, self._plan[:LOOKAHEAD]):
            self._plans_left -= 1
            bounds, size = self._world.bounds, len(self._tree.nodes)
            samples = self._rng.uniform(bounds[:2], bounds[2:], (self._iterations, 2))
            samples[self._rng.random(self._iterations) < GOAL_BIAS] = self._world.goal
            tried, plan = np.zeros((size, len(self._rules.centres)), bool), np.zeros(size, NODE)
            leaf = _explore(self._rules, self._scene, self._tree, samples, tried, np.zeros((2, size)))
            self._plan = plan[: write_plan(self._tree.nodes, leaf, plan)]
        return int(self._plan[0]["primitive"]) if len(self._plan) else info["primitive"]


@lean_kernel
def _still_clear(rules: Rules, scene: Scene, tree: Tree, plan: Array) -> bool:
    for index in range(len(plan)):
        grow(rules, tree, min(index, 1), plan[index].primitive, 1)
        if clearance_along(scene, tree.path, MARGIN) <= 0:
            return False
    return len(plan) > 0


@lean_kernel
def _explore(rules: Rules, scene: Scene, tree: Tree, samples: Array, tried: Array, frontier: Array) -> int:
    """Returns the node nearest the goal. `frontier` holds the positions of nodes with primitives left to try."""
    nodes, size, best, best_gap = tree.nodes, 1, ROOT, np.inf
    frontier[0, ROOT], frontier[1, ROOT] = nodes[ROOT].x, nodes[ROOT].y
    for iteration in range(len(samples)):
        x, y = samples[iteration, 0], samples[iteration, 1]
        parent, nearest = -1, np.inf
        for node in range(size):
            squared = (frontier[0, node] - x) ** 2 + (frontier[1, node] - y) ** 2
            if squared < nearest:
                parent, nearest = node, squared
        if parent < 0:
            break
        primitive, choices = _best_primitive(rules, scene, tree, parent, size, tried[parent], x, y)
        if choices <= 1:
            frontier[0, parent] = np.inf
        if choices:
            tried[parent, primitive] = True
            grow(rules, tree, parent, primitive, size)
            frontier[0, size], frontier[1, size] = nodes[size].x, nodes[size].y
            gap = goal_gap(scene.mission[0], nodes[size].x, nodes[size].y)
            if gap < best_gap:
                best, best_gap = size, gap
            if gap <= 0:
                break
            size += 1
    return best


@lean_kernel
def _best_primitive(
    rules: Rules, scene: Scene, tree: Tree, parent: int, scratch: int, tried: Array, x: float, y: float
) -> tuple[int, int]:
    """Of the untried, allowed and clear strides from `parent`: the one that ends nearest (x, y), and their count."""
    best, nearest, choices = -1, np.inf, 0
    for primitive in range(len(tried)):
        if not tried[primitive] and primitive_for(rules.dwell, tree.nodes[parent], primitive) == primitive:
            grow(rules, tree, parent, primitive, scratch)
            if clearance_along(scene, tree.path, 2 * MARGIN) > MARGIN:
                squared, choices = ((tree.nodes[scratch].x - x) ** 2 + (tree.nodes[scratch].y - y) ** 2, choices + 1)
                if squared < nearest:
                    best, nearest = primitive, squared
    return best, choices
