"""A beam search over primitives, guided by the cost-to-go, with swept collision checks in space and time."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from biped_env.control.stride import wrap_angle
from biped_env.episode.step import Rules, clearance_along, goal_gap, primitive_for
from biped_env.support.compiled import Array, lean_kernel
from biped_env.support.errors import require_count
from biped_env.worlds.geometry.grids import cell_centre
from biped_env.worlds.geometry.route import locate, node_ahead
from biped_env.worlds.geometry.scene import Scene
from planners.model_based.tree import NODE, ROOT, Planner, Tree, grow, make_tree, write_plan

# Costs are in metres of route.
MARGIN, GRAZING_COST = 0.2, 4.0  # the clearance below which a stride pays, and what it pays at none
FORGIVENESS = 0.85  # a later stride pays less by this factor, since it will be planned again
DRIFT, DRIFT_COST = 0.012, 10.0  # m by which a real stride strays from a plan, and the price of leaving no room for it
HEADING_COST = 0.8  # for facing at right angles to the route
SAME_PLACE, SAME_HEADING = 0.15, 0.3  # m and rad: of two nodes this alike, only the better is kept
WIDENING = 6  # of the beam, in a second try, when the first finds no way through


class BeamSearch(Planner):
    """Looks `horizon` strides ahead, and tries about `width` strides at each depth."""

    def __init__(self, horizon: int = 10, width: int = 54) -> None:
        super().__init__()
        require_count("horizon", horizon)
        require_count("width", width)
        self._horizon, self._width = int(horizon), int(width)

    def reset(self, env: gym.Env[Any, Any]) -> None:
        super().reset(env)
        count = len(self._rules.centres)
        self._beam = max(self._width // count, 2)
        self._tree = make_tree(1 + self._horizon * WIDENING * self._beam * count)
        self._found = np.zeros(self._horizon, NODE)
        self._compile(_search, self._rules, self._scene, self._tree, self._found, np.zeros(1, np.int64))

    def act(self, obs: Array, info: dict[str, Any]) -> int:
        for beam in (self._beam, WIDENING * self._beam):
            self._plant(self._tree, info)
            length, through = _search(self._rules, self._scene, self._tree, self._found, np.zeros(beam, np.int64))
            if through:
                break
        self._plan = self._found[:length]
        return int(self._plan[0]["primitive"]) if length else info["primitive"]


@lean_kernel
def _search(rules: Rules, scene: Scene, tree: Tree, plan: Array, beam: Array) -> tuple[int, bool]:
    """Returns the length of the best plan, and whether it reaches the goal or the horizon."""
    nodes, kept, size, best = tree.nodes, 1, 1, ROOT
    arrival, arrival_score, weight = -1, np.inf, GRAZING_COST
    for depth in range(1, len(plan) + 1):
        first = size
        for parent in beam[:kept]:
            for primitive in range(len(rules.centres)):
                if primitive_for(rules.dwell, nodes[parent], primitive) != primitive:
                    continue
                grow(rules, tree, parent, primitive, size)
                child, clearance = nodes[size], clearance_along(scene, tree.path, MARGIN)
                if clearance <= 0:
                    continue
                child.cost += rules.speed * (child.time - nodes[parent].time) + weight * (1 - clearance / MARGIN) ** 2
                child.cost += DRIFT_COST * max(1 - clearance / (DRIFT * (depth + 1)), 0.0)
                child.score = child.cost + _cost_to_go(scene, child)
                if goal_gap(scene.mission[0], child.x, child.y) <= -0.02:  # safely inside, if the stride is off
                    if child.cost < arrival_score:
                        arrival, arrival_score = size, child.cost
                    child.score = np.inf
                size += 1
        kept, weight = _keep_best(nodes, first, size, beam), weight * FORGIVENESS
        if kept == 0:
            break
        best = beam[0]
        if nodes[best].cost >= arrival_score:
            break
    leaf = (
        arrival
        if arrival >= 0 and (kept == 0 or arrival_score <= nodes[best].cost + _cost_to_go(scene, nodes[best]))
        else best
    )
    return write_plan(nodes, leaf, plan), kept > 0 or arrival >= 0


@lean_kernel
def _cost_to_go(scene: Scene, node: Any) -> float:
    cost, nearest = locate(scene.route, node.x, node.y)
    if nearest < 0:
        return 1e6  # a nook with no route: better than a collision, worse than anything else
    mission, ahead = scene.mission[0], node_ahead(scene.route, nearest)
    x, y = cell_centre(scene.route.grid[0], ahead) if ahead >= 0 else (mission.goal[0], mission.goal[1])
    dx, dy = x - node.x, y - node.y
    facing = (dx * math.cos(node.heading) + dy * math.sin(node.heading)) / (math.sqrt(dx * dx + dy * dy) + 1e-9)
    return max(cost - mission.goal_radius, 0.0) + HEADING_COST * (1 - facing)


@lean_kernel
def _keep_best(nodes: Array, first: int, stop: int, beam: Array) -> int:
    """Fill `beam` with the best distinct nodes of one depth, best first. Returns how many there are."""
    for kept in range(len(beam)):
        best, best_score = -1, np.inf
        for index in range(first, stop):
            if nodes[index].score < best_score:
                best, best_score = index, nodes[index].score
        if best < 0:
            return kept
        beam[kept] = best
        for index in range(first, stop):
            if _alike(nodes[index], nodes[best]):
                nodes[index].score = np.inf
    return len(beam)


@lean_kernel
def _alike(a: Any, b: Any) -> bool:
    near = (a.x - b.x) ** 2 + (a.y - b.y) ** 2 < SAME_PLACE**2
    return near and a.tokens == b.tokens and abs(wrap_angle(a.heading - b.heading)) < SAME_HEADING
