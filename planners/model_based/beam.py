"""Beam search over primitives, with swept collision checks in space and time. Costs are in metres of route."""

import math

import numpy as np

from biped_env.control.stride import wrap_angle
from biped_env.episode.collision import clearance_along
from biped_env.episode.rules import Rules
from biped_env.support.compiled import Array, lean_kernel
from biped_env.worlds.geometry.goal import is_in_goal
from biped_env.worlds.geometry.grids import centre_of_cell
from biped_env.worlds.geometry.route import NO_NODE, locate, node_ahead
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.walls import wall_clearance
from planners.model_based.doubt import Doubt, collision_risk
from planners.model_based.tree import ROOT, Node, Tree, grow, may_grow, write_plan

MARGIN = 0.2  # m: the clearance below which a stride pays
GRAZING_COST = 4.0  # what it pays at none
FORGIVENESS = 0.85  # a later stride pays less by this factor, since it will be planned again
DRIFT = 0.012  # m by which each real stride strays from a plan
DRIFT_COST = 10.0  # for leaving no room for that
HEADING_COST = 0.8  # for facing at right angles to the route
GOAL_MARGIN = 0.02  # m inside the goal, in case the stride is off
SAME_PLACE, SAME_HEADING = 0.15, 0.3  # m and rad: of two nodes this alike, only the better is kept
_NONE = -1


@lean_kernel
def beam_search(rules: Rules, scene: Scene, doubt: Doubt, beam: Array, tree: Tree, plan_out: Array) -> tuple[int, bool]:
    """Returns the length of the best plan, and whether it reaches the goal or the horizon.

    `beam` starts as the root, and holds the nodes that are kept at each depth, best first.
    """
    nodes = tree.nodes
    kept = size = 1
    best = ROOT
    arrival = _NONE
    arrival_cost = np.inf
    for depth in range(1, len(plan_out) + 1):
        first = size
        for parent in beam[:kept]:
            for primitive in range(rules.primitives):
                if not may_grow(rules, nodes[parent], primitive):
                    continue
                grow(rules, parent, primitive, size, tree)
                child = nodes[size]
                child.cost += stride_cost(rules, scene, doubt, tree.path, nodes[ROOT].time, depth)
                if child.cost == np.inf:
                    continue
                child.score = child.cost + _cost_to_go(scene, child)
                if is_in_goal(scene.goal, child.x, child.y, GOAL_MARGIN):
                    child.score = np.inf  # it is not grown further
                    if child.cost < arrival_cost:
                        arrival = size
                        arrival_cost = child.cost
                size += 1
        kept = keep_best(nodes, first, size, beam)
        if kept == 0:
            break
        best = beam[0]
        if nodes[best].cost >= arrival_cost:
            break
    if arrival != _NONE and (kept == 0 or arrival_cost <= nodes[best].cost + _cost_to_go(scene, nodes[best])):
        best = arrival
    return write_plan(nodes, best, plan_out), kept > 0 or arrival != _NONE


@lean_kernel
def stride_cost(rules: Rules, scene: Scene, doubt: Doubt, path: Array, now: float, depth: int) -> float:
    """For its time, for passing close, and for the risk of a wrong forecast. Infinite if it collides."""
    if path[0].time - now < doubt.certain_for:
        clearance = clearance_along(scene, path, MARGIN)
    else:
        clearance = wall_clearance(scene.walls, path, scene.radius, MARGIN)
    if clearance <= 0:
        return np.inf
    cost = rules.speed * (path[len(path) - 1].time - path[0].time)
    cost += GRAZING_COST * FORGIVENESS ** (depth - 1) * (1 - clearance / MARGIN) ** 2
    cost += DRIFT_COST * max(1 - clearance / (DRIFT * (depth + 1)), 0.0)
    if doubt.price:
        cost += (
            doubt.price * doubt.fading ** (depth - 1) * collision_risk(doubt, scene.traffic.legs, path, scene.radius)
        )
    return cost


@lean_kernel
def _cost_to_go(scene: Scene, node: Node) -> float:
    cost, column, row = locate(scene.route, node.x, node.y)
    if column == NO_NODE:
        return 1e6  # a nook with no route: better than a collision, worse than anything else
    column, row = node_ahead(scene.route, column, row)
    x, y = (scene.goal.x, scene.goal.y) if column == NO_NODE else centre_of_cell(scene.route.grid, column, row)
    return max(cost - scene.goal.radius, 0.0) + turning_cost(node, x, y)


@lean_kernel
def turning_cost(node: Node, x: float, y: float) -> float:
    """For not facing this point."""
    dx, dy = x - node.x, y - node.y
    facing = (dx * math.cos(node.heading) + dy * math.sin(node.heading)) / (math.sqrt(dx * dx + dy * dy) + 1e-9)
    return HEADING_COST * (1 - facing)


@lean_kernel
def keep_best(nodes: Array, first: int, stop: int, beam_out: Array) -> int:
    """Choose the best distinct nodes of one depth, best first. Returns how many there are."""
    for kept in range(len(beam_out)):
        best = _NONE
        least = np.inf
        for index in range(first, stop):
            if nodes[index].score < least:
                least = nodes[index].score
                best = index
        if best == _NONE:
            return kept
        beam_out[kept] = best
        for index in range(first, stop):
            if _are_alike(nodes[index], nodes[best]):
                nodes[index].score = np.inf
    return len(beam_out)


@lean_kernel
def _are_alike(a: Node, b: Node) -> bool:
    is_near = (a.x - b.x) ** 2 + (a.y - b.y) ** 2 < SAME_PLACE**2
    return is_near and a.tokens == b.tokens and abs(wrap_angle(a.heading - b.heading)) < SAME_HEADING
