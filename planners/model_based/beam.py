"""Beam search over primitives, with swept collision checks in space and time. Costs are in metres of route."""

from typing import NamedTuple

import numpy as np

from biped_env.control.stride import END_X, END_Y, TURN, wrap_angle
from biped_env.episode.courtesy import GENTLE, INTIMATE, approach_speed
from biped_env.episode.ground_mask import minds_ground, risk_of
from biped_env.episode.rules import Rules
from biped_env.episode.steering import command_of
from biped_env.gaits.fitted.tolls import FALL_PRICE
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.goal import is_in_goal
from biped_env.worlds.geometry.grids import centre_of_cell
from biped_env.worlds.geometry.route import NO_NODE, locate, node_ahead
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import traffic_clearance
from biped_env.worlds.geometry.walls import wall_clearance
from planners.model_based.costs import SearchCosts
from planners.model_based.facing import turning_cost
from planners.model_based.occupancy import chance_at, value_at
from planners.model_based.tree import ROOT, Node, SearchTree, grow_on, may_grow, write_plan
from planners.model_based.uncertainty import UncertaintyCost, collision_risk

FORGIVENESS = 0.85  # a later stride pays less by this factor, since it will be planned again
RUDENESS_COST = 6.0  # for moving towards someone who is very near, in a task that pays for courtesy
COURTESY_MARGIN = 0.1  # m beyond what the rule asks, since people stray from a forecast
DRIFT = 0.012  # m by which each real stride strays from a plan
DRIFT_COST = 10.0  # for leaving no room for that
_SAME_HEADING = 0.3  # rad, before it grows with the depth
_SPREADS_FOR = 8  # depths, after which nodes need be no further apart to count as different
GOAL_MARGIN = 0.02  # m inside the goal, in case the stride is off
SPARE_PLACES = 2  # in the beam: for the last plan, and for waiting
_NONE = -1


class Similarity(NamedTuple):
    """How near each other two nodes must be, for only the better of them to be kept."""

    place: float  # m
    heading: float  # rad
    gait: float  # the sum of the changes in the gait state


@non_allocating_kernel
def beam_search(
    rules: Rules,
    costs: SearchCosts,
    scene: Scene,
    uncertainty: UncertaintyCost,
    usable: Array,
    beam: Array,
    known: Array,
    tree: SearchTree,
    plan_out: Array,
) -> tuple[int, bool]:
    """Write the best plan from the tree's root, and return its length and whether it reaches the goal or the horizon.

    `beam` starts as the root, and holds the nodes that are kept at each depth, best first. `known` holds the
    primitives of what is left of the last plan, which is kept too, so that a way out once found is not lost. Only
    the primitives that are `usable` are tried.
    """
    nodes = tree.nodes
    kept = size = 1
    best = on_plan = ROOT
    arrival = _NONE
    arrival_cost = np.inf
    for depth in range(1, len(plan_out) + 1):
        first = size
        was_on_plan, on_plan = on_plan, _NONE
        for parent in beam[:kept]:
            for primitive in range(rules.primitives):
                if not (usable[primitive] and may_grow(rules, nodes[parent], primitive)):
                    continue
                if minds_ground(rules, scene.ground) and _is_too_risky(rules, scene, nodes[parent], primitive):
                    continue
                chance = grow_on(rules, scene.ground, parent, primitive, size, tree)
                child = nodes[size]
                child.cost += FALL_PRICE * chance
                child.cost += stride_cost(rules, scene, uncertainty, tree.path, nodes[ROOT].time, depth)
                if costs.effort:
                    child.cost += costs.effort * _effort(nodes[parent], child, tree.stride)
                if child.cost == np.inf:
                    continue
                if len(uncertainty.occupancy.values):
                    child.score = child.cost + _value_ahead(costs, scene, uncertainty, child, tree.path, depth)
                else:
                    child.score = child.cost + _cost_to_go(costs, scene, child)
                if is_in_goal(scene.goal, child.x, child.y, GOAL_MARGIN):
                    child.score = np.inf  # it is not grown further
                    if child.cost < arrival_cost:
                        arrival = size
                        arrival_cost = child.cost
                elif parent == was_on_plan and depth <= len(known) and primitive == known[depth - 1]:
                    on_plan = size
                size += 1
        patient = _cheapest(nodes, first, size) if costs.waits else _NONE
        kept = keep_best(nodes, first, size, _similarity(rules, costs, depth), beam[: len(beam) - SPARE_PLACES])
        kept = _keep_too(patient, beam, _keep_too(on_plan, beam, kept))
        if kept == 0:
            break
        best = beam[0]
        if nodes[best].cost >= arrival_cost:
            break
    if arrival != _NONE and (kept == 0 or arrival_cost <= nodes[best].cost + _cost_to_go(costs, scene, nodes[best])):
        best = arrival
    return write_plan(nodes, best, plan_out), kept > 0 or arrival != _NONE


@non_allocating_kernel
def stride_cost(rules: Rules, scene: Scene, uncertainty: UncertaintyCost, path: Array, now: float, depth: int) -> float:
    """Return a stride's cost in metres: for its time, for passing close, and for the risk of a wrong forecast.

    It is infinite if it collides.
    """
    clearance = to_walls = wall_clearance(scene.walls, path, scene.radius, uncertainty.margin)
    if path[0].time - now < uncertainty.certain_for and len(scene.traffic.segments):
        clearance = traffic_clearance(scene.traffic, path, scene.radius, clearance)
    if (to_walls if uncertainty.overlap else clearance) <= -uncertainty.overlap * scene.radius:
        return np.inf
    cost = rules.speed * (path[len(path) - 1].time - path[0].time)
    cost += uncertainty.grazing * FORGIVENESS ** (depth - 1) * (1 - clearance / uncertainty.margin) ** 2
    cost += DRIFT_COST * max(1 - clearance / (DRIFT * (depth + 1)), 0.0)
    if rules.reward.courtesy > 0 and path[0].time - now < uncertainty.certain_for:
        rudeness = approach_speed(scene.traffic, path, scene.radius, INTIMATE + COURTESY_MARGIN) / GENTLE
        cost += RUDENESS_COST * FORGIVENESS ** (depth - 1) * min(rudeness, 1.0) ** 2
    if uncertainty.price:
        cost += (
            uncertainty.price
            * uncertainty.fading ** (depth - 1)
            * collision_risk(uncertainty, scene.traffic.segments, path, scene.radius)
        )
    return cost


@non_allocating_kernel
def _is_too_risky(rules: Rules, scene: Scene, node: Node, primitive: int) -> bool:
    return risk_of(rules, scene.ground, node, command_of(rules.steering, primitive)) > rules.mask.risk


@non_allocating_kernel
def _effort(parent: Node, child: Node, stride: Array) -> float:
    """Return how much a stride moves, turns and changes the gait state, in metres and radians added together."""
    return abs(stride[TURN]) + abs(stride[END_X]) + abs(stride[END_Y]) + _gait_change(parent, child)


@non_allocating_kernel
def _gait_change(a: Node, b: Node) -> float:
    change = 0.0
    for index in range(len(a.gait_state)):
        change += abs(a.gait_state[index] - b.gait_state[index])
    return change


@non_allocating_kernel
def _cost_to_go(costs: SearchCosts, scene: Scene, node: Node) -> float:
    cost, column, row = locate(scene.route, node.x, node.y)
    if column == NO_NODE:
        return 1e6  # a nook with no route: better than a collision, worse than anything else
    return max(cost - scene.goal.radius, 0.0) + _facing_cost(costs, scene, node, column, row)


@non_allocating_kernel
def _facing_cost(costs: SearchCosts, scene: Scene, node: Node, column: int, row: int) -> float:
    """Return the cost in metres of not facing along the route, from the route's node at this column and row."""
    column, row = node_ahead(scene.route, column, row)
    x, y = (scene.goal.x, scene.goal.y) if column == NO_NODE else centre_of_cell(scene.route.grid, column, row)
    return turning_cost(costs.turns_on_the_spot, node, x, y)


@non_allocating_kernel
def _value_ahead(
    costs: SearchCosts, scene: Scene, uncertainty: UncertaintyCost, node: Node, path: Array, depth: int
) -> float:
    """Return the value of where the robot will be after another such stride, since it can change little sooner."""
    first, last = path[0], path[len(path) - 1]
    time, x, y = 2 * last.time - first.time, 2 * last.x - first.x, 2 * last.y - first.y
    risk = uncertainty.price * uncertainty.fading**depth * chance_at(uncertainty.occupancy, time, x, y)
    _, column, row = locate(scene.route, node.x, node.y)
    return risk + value_at(uncertainty.occupancy, time, x, y) + _facing_cost(costs, scene, node, column, row)


@non_allocating_kernel
def _cheapest(nodes: Array, first: int, stop: int) -> int:
    """Return the node that has spent least, which is one that waits. The eager ones would crowd it out of the beam."""
    cheapest = _NONE
    for index in range(first, stop):
        if nodes[index].score < np.inf and (cheapest == _NONE or nodes[index].cost < nodes[cheapest].cost):
            cheapest = index
    return cheapest


@non_allocating_kernel
def _keep_too(node: int, beam_out: Array, kept: int) -> int:
    """Add a node to the beam unless it is there already, and return how many are kept now."""
    for index in range(kept):
        if beam_out[index] == node:
            return kept
    beam_out[kept] = node
    return kept + (node != _NONE)


@non_allocating_kernel
def keep_best(nodes: Array, first: int, stop: int, similarity: Similarity, beam_out: Array) -> int:
    """Choose the best distinct nodes of one depth, best first, and return how many there are."""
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
            if _are_alike(similarity, nodes[index], nodes[best]):
                nodes[index].score = np.inf
    return len(beam_out)


@non_allocating_kernel
def _similarity(rules: Rules, costs: SearchCosts, depth: int) -> Similarity:
    """Return how near each other two nodes at this depth must be, to count as the same."""
    strides = min(depth, _SPREADS_FOR)
    return Similarity(
        place=costs.same_place + costs.same_place_per_stride * (strides * rules.limit.stride_length),
        heading=_SAME_HEADING + costs.same_heading_per_stride * strides,
        gait=costs.same_gait_per_stride * depth * rules.speed,
    )


@non_allocating_kernel
def _are_alike(similarity: Similarity, a: Node, b: Node) -> bool:
    if (a.x - b.x) ** 2 + (a.y - b.y) ** 2 >= similarity.place**2 or a.tokens != b.tokens:
        return False
    return abs(wrap_angle(a.heading - b.heading)) < similarity.heading and _gait_change(a, b) < similarity.gait
