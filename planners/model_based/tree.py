"""Trees of predicted strides, which every planner grows by the environment's own rules."""

from typing import NamedTuple

import numpy as np

from biped_env.control.stride import SEGMENTS, padded_size, stride_size
from biped_env.episode.mask import is_allowed, switch_to, would_topple
from biped_env.episode.rules import Rules
from biped_env.episode.state import RobotState
from biped_env.episode.steering import command_of
from biped_env.episode.walking import move
from biped_env.gaits.models import StrideRequest, clip_to_range, next_stride
from biped_env.gaits.on_ground import meet_ground
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.worlds.geometry.distances import PathPoint
from biped_env.worlds.geometry.ground import Ground, is_flat

ROOT = 0


class Node(RobotState):
    """The robot's state after one predicted stride, with the way back to the root."""

    parent: int
    cost: float  # of the way here
    score: float  # by which the planner ranks it; lower is better


class SearchTree(NamedTuple):
    """The nodes that a planner has grown, and the arrays in which it grows the next."""

    nodes: Array  # of `Node`
    stride: Array  # to the node that was grown last
    path: Array


def make_nodes(rules: Rules, count: int) -> Array:
    """Return so many empty `Node`s, with room for the gait state of these rules."""
    return Node.zeros(count, gait_state=padded_size(rules.model.state_size))


def make_tree(rules: Rules, size: int) -> SearchTree:
    """Return an empty tree with room for `size` nodes."""
    stride = np.zeros(stride_size(rules.model.state_size))
    return SearchTree(nodes=make_nodes(rules, size), stride=stride, path=PathPoint.zeros(SEGMENTS + 1))


@inline_kernel
def may_grow(rules: Rules, node: Node, primitive: int) -> bool:
    return is_allowed(rules.mask, node, primitive) and not would_topple(rules.mask, node, primitive)


@non_allocating_kernel
def grow(rules: Rules, parent: int, primitive: int, child: int, tree_out: SearchTree) -> None:
    """Write into `child`, which may be `parent`, where the fitted stride of a primitive leads on the flat."""
    _take_stride(rules, parent, primitive, child, tree_out)
    move(tree_out.nodes[child], tree_out.stride, tree_out.path)


@inline_kernel
def grow_on(rules: Rules, ground: Ground, parent: int, primitive: int, child: int, tree_out: SearchTree) -> float:
    """Do as `grow` does, but on this ground, and return the chance of a fall in that stride."""
    _take_stride(rules, parent, primitive, child, tree_out)
    node, chance = tree_out.nodes[child], 0.0
    if not is_flat(ground):
        pose, command = (node.x, node.y, node.heading), command_of(rules.steering, primitive)
        chance = meet_ground(rules.model, ground, pose, node.gait_state, command, tree_out.stride)
    move(node, tree_out.stride, tree_out.path)
    return chance


@non_allocating_kernel
def _take_stride(rules: Rules, parent: int, primitive: int, child: int, tree_out: SearchTree) -> None:
    tree_out.nodes[child] = tree_out.nodes[parent]
    node = tree_out.nodes[child]
    node.parent = parent
    clip_to_range(rules.model, node.gait_state)
    request = StrideRequest(node.primitive, node.gait_state, primitive, command_of(rules.steering, primitive), 0)
    next_stride(rules.model, request, tree_out.stride)
    switch_to(rules.mask, node, primitive)


@non_allocating_kernel
def write_plan(nodes: Array, leaf: int, plan_out: Array) -> int:
    """Copy the nodes that lead from the root to `leaf`, and return how many there are."""
    length = 0
    node = leaf
    while node != ROOT:
        length += 1
        node = nodes[node].parent
    node = leaf
    for index in range(length - 1, -1, -1):
        plan_out[index] = nodes[node]
        node = nodes[node].parent
    return length
