"""`search`: a beam search with no corridor, guided by the cost-to-go. Its forecast and its costs are parts."""

import numpy as np

from biped_env.episode.sensed import Sensed
from biped_env.episode.unsensed import known_part
from biped_env.estimation.estimator import Estimator
from biped_env.estimation.live_scenes import LiveScenes
from biped_env.estimation.scan import Scan
from biped_env.support.compiled import Array, prepare
from biped_env.support.errors import InputError, require_choice, require_count
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from biped_env.worlds.geometry.scene import Scene
from planners.model_based.beam import SPARE_PLACES, beam_search
from planners.model_based.costs import COSTS
from planners.model_based.forecasts import FixedPaths, Forecast, IndoorWalks, Problem
from planners.model_based.occupancy import chance_at
from planners.model_based.planner import Planner
from planners.model_based.tree import make_nodes, make_tree
from planners.model_based.uncertainty import NO_UNCERTAINTY, UNCERTAINTY_IN_THE_OPEN

HORIZON, MOST_HORIZON = 10, 40  # strides: the usual default, and the longest
WIDENING = 6  # of the beam, in a second try, when the first finds no way through
_CREEPING = 0.05  # m/s: a smaller command to one side is only what keeps a gait straight
_BETWEEN_RAYS = 0.08  # m
FORECASTS = ("straight", "indoors")


class BeamSearch(Planner):
    """A planner that keeps the best few sequences of primitives at each depth.

    Args:
        horizon: How many strides it looks ahead. By default that suits the costs.
        width: About how many strides it tries at each depth. By default that suits the costs.
        foresight: "velocity" or "exact", as for any `Planner`.
        map: "whole", or "sensed" if it knows only the walls that its rays or its scans have hit. By default it
            has what the task's robot has.
        forecast: Where it expects people to go, with `foresight="velocity"`. "straight" keeps their velocity, and
            "indoors" samples walks through the map. The default is "indoors" where people pass through,
            as in Hallway.
        costs: "walking" or "stopping", from `costs.py`. The default is "stopping" for a robot that can stop.
    """

    maps = ("whole", "sensed")

    def __init__(
        self,
        horizon: int | None = None,
        width: int | None = None,
        foresight: str = "velocity",
        map: str | None = None,
        forecast: str | None = None,
        costs: str | None = None,
    ) -> None:
        super().__init__(foresight, map)
        for name, count in (("horizon", horizon), ("width", width)):
            if count is not None:
                require_count(name, count)
        if costs is not None:
            require_choice("costs", costs, COSTS)
        if forecast is not None:
            require_choice("forecast", forecast, FORECASTS)
            if foresight == "exact":
                raise InputError("forecast needs foresight=velocity, since a planner that knows the future needs none")
        self._horizon, self._width = horizon, width
        self._forecast_name, self._costs_name = forecast, costs

    def _prepare(self) -> None:
        rules = self._rules
        self._costs = costs = COSTS[self._costs_name or ("stopping" if rules.can_stop else "walking")]
        horizon = int(self._horizon or np.clip(costs.look_ahead / rules.limit.stride_length, HORIZON, MOST_HORIZON))
        self._forecast = self._chosen_forecast(seconds=horizon * rules.limit.stride_length / rules.speed)
        radius, known = self._library.radius, known_part(self._world, with_obstacles=False)
        self._estimator, self._live_scenes = (
            Estimator(radius=radius, matching=False),
            LiveScenes(known, radius, self._tolls, _BETWEEN_RAYS),
        )
        self._usable = np.ones(rules.primitives, bool)
        self._beam = max(int(self._width or costs.width) // rules.primitives, 2)
        self._tree = make_tree(rules, 1 + horizon * (WIDENING * self._beam + SPARE_PLACES) * rules.primitives)
        self._found = make_nodes(rules, horizon)
        indices = np.zeros(1, np.int64)
        prepare(
            beam_search,
            rules,
            costs,
            self._scene,
            NO_UNCERTAINTY,
            self._usable,
            indices,
            indices,
            self._tree,
            self._found,
        )

    def _chosen_forecast(self, seconds: float) -> Forecast:
        """Return the forecast that was asked for, or else the one that suits the task, for so many seconds ahead."""
        if self.sees.movers != "present":  # it knows the future, or it is blind
            return FixedPaths(NO_UNCERTAINTY)
        usual = (
            "indoors"
            if self._task.people_pass_through and self._map == "whole" and not self._world.ground
            else "straight"
        )
        if (self._forecast_name or usual) == "straight":
            return FixedPaths(UNCERTAINTY_IN_THE_OPEN)
        if self._map == "sensed" or self._world.ground:
            raise InputError("forecast=indoors needs the whole map, and a flat floor")
        return IndoorWalks(self._scene, self._world.bounds, seconds, self._rules.speed if self._costs.waits else None)

    def _expected_scene(self, sensed: Sensed) -> Scene:
        scene = super()._expected_scene(sensed)
        if self._map == "sensed" and sensed.live_map is None:
            rays = Scan(sensed.rays, 0.0, 2 * np.pi / len(sensed.rays), 0.0, SENSOR_RANGE)
            self._estimator.update(sensed.time, sensed.pose, rays)
            scene = self._live_scenes.scene_of(self._estimator.live_map)._replace(traffic=scene.traffic)
        return scene

    def _primitives_in_view(self, sensed: Sensed) -> Array:
        """Tell which primitives (primitives,) neither back nor sidle onto floor that has not been seen."""
        if sensed.live_map is None:
            return self._usable
        forward, left, _ = self._library.commands.T
        sides = np.column_stack([-forward, left, -left]) > _CREEPING
        is_blind = (sides & sensed.live_map.blind_sides(sensed.pose, self._library.radius)).any(axis=1)
        return (
            np.asarray(~is_blind) if self._rules.can_stop else self._usable
        )  # a robot that cannot stop only ever walks forward

    def _choose(self, sensed: Sensed, scene: Scene) -> int:
        rest_of_plan = self._plan["primitive"][1:].copy() if self._costs.waits else np.zeros(0, np.int64)
        for problem in self._forecast.problems(scene, sensed):
            self._plan = self._search(problem, sensed, rest_of_plan)
            if _is_acceptable(problem, self._plan):
                break
        return self._first_action(sensed)

    def _search(self, problem: Problem, sensed: Sensed, rest_of_plan: Array) -> Array:
        """Return the nodes of the best plan. `rest_of_plan` holds the primitives that are left of the last one."""
        self._set_root(self._tree, sensed)
        (scene, uncertainty, _), usable = problem, self._primitives_in_view(sensed)
        for size in (self._beam, WIDENING * self._beam):
            beam = np.zeros(size + SPARE_PLACES, np.int64)
            length, is_through = beam_search(
                self._rules, self._costs, scene, uncertainty, usable, beam, rest_of_plan, self._tree, self._found
            )
            if is_through:
                break
        return self._found[:length]


def _is_acceptable(problem: Problem, plan: Array) -> bool:
    """Tell whether a plan keeps the chance of touching someone as low as its problem asks."""
    if problem.most_chance is None:
        return True
    chances = [chance_at(problem.uncertainty.occupancy, node.time, node.x, node.y) for node in plan]
    return max(chances, default=1.0) < problem.most_chance
