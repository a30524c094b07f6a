"""Trees of predicted strides, which every planner grows."""

from functools import lru_cache
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from biped_env.control.stride import PHASE_RATE, SEGMENTS, STRIDE_SIZE, TURN, YAW_RATE
from biped_env.episode.step import Rules, lay_path, make_rules
from biped_env.gaits.dwell import DwellRule, tokens_after
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.polynomials import clip_to_range, polynomial_stride
from biped_env.support.compiled import Array, lean_kernel, specialise
from biped_env.worlds.geometry.scene import build_scene
from planners.policy import unwrap

ROOT = 0
_REAL = ("x", "y", "heading", "yaw_rate", "phase_rate", "time", "cost", "score")
NODE = np.dtype([*((name, float) for name in _REAL), *((name, np.int64) for name in ("primitive", "tokens", "parent"))])


class Tree(NamedTuple):
    nodes: Array
    stride: Array  # of the node that was grown last
    path: Array


def make_tree(size: int) -> Tree:
    return Tree(np.zeros(size, NODE), np.zeros(STRIDE_SIZE), np.zeros((SEGMENTS + 1, 3)))


@lean_kernel
def grow(rules: Rules, tree: Tree, parent: int, primitive: int, child: int) -> None:
    """Write into `child`, which may be `parent`, where the polynomial action of a primitive leads."""
    start, end = tree.nodes[parent], tree.nodes[child]
    yaw_rate, phase_rate = clip_to_range(rules.fitted, start.yaw_rate, start.phase_rate)
    polynomial_stride(rules.fitted, primitive, yaw_rate, phase_rate, tree.stride)
    lay_path(tree.stride, start.time, start.x, start.y, start.heading, tree.path)
    end.time, end.x, end.y = tree.path[SEGMENTS, 0], tree.path[SEGMENTS, 1], tree.path[SEGMENTS, 2]
    end.heading = start.heading + tree.stride[TURN]
    end.yaw_rate, end.phase_rate = tree.stride[YAW_RATE], tree.stride[PHASE_RATE]
    end.tokens = tokens_after(rules.dwell, start.tokens, primitive != start.primitive)
    end.primitive, end.parent, end.cost = primitive, parent, start.cost


@lean_kernel
def write_plan(nodes: Array, leaf: int, plan: Array) -> int:
    """Copy the nodes that lead from the root to `leaf` into `plan`. Returns how many there are."""
    length, node = 0, leaf
    while node != ROOT:
        length, node = length + 1, nodes[node].parent
    for index in range(length - 1, -1, -1):
        plan[index], leaf = nodes[leaf], nodes[leaf].parent
    return length


@lru_cache(maxsize=4)
def _rules_for(library: GaitLibrary, dwell: DwellRule) -> Rules:
    return make_rules(library, dwell, 0.0)


class Planner:
    """A policy that knows the map and where the moving obstacles will go, and predicts with the polynomials."""

    def __init__(self) -> None:
        self._plan = np.zeros(0, NODE)

    def reset(self, env: gym.Env[Any, Any]) -> None:
        biped = unwrap(env)
        self._rules = _rules_for(biped.library, biped.dwell_rule)
        self._world, self._scene = biped.world, build_scene(biped.world)
        self._plan = np.zeros(0, NODE)

    @property
    def plan(self) -> Array:
        """(strides, 2): where the last decision expected the robot to go."""
        return np.column_stack([self._plan["x"], self._plan["y"]])

    def _compile(self, function: Any, *arguments: Any) -> None:
        """Have a kernel ready, so that no decision is timed with its compiling."""
        if not function.signatures:
            specialise(function, *arguments)

    def _plant(self, tree: Tree, info: dict[str, Any]) -> None:
        """Put the robot's present state at the root."""
        tokens = round(info["switches_left"] * self._rules.dwell.cost)
        motion = (*info["pose"].tolist(), *info["gait_state"].tolist(), info["time"])
        tree.nodes[ROOT] = (*motion, 0.0, 0.0, info["primitive"], tokens, ROOT)
