"""`search`: a beam search with no corridor, guided by the cost-to-go."""

from typing import Any

import numpy as np

from biped_env.env import BipedNavEnv
from biped_env.support.compiled import Array, prepare
from biped_env.support.errors import InputError, require_choice, require_count
from biped_env.worlds.geometry.route import locate
from biped_env.worlds.geometry.scene import Scene, with_caution
from biped_env.worlds.geometry.traffic import NO_TRAFFIC
from planners.information import InformationLevel
from planners.model_based.beam import SPARE_PLACES, beam_search
from planners.model_based.floor_field import floor_field_of
from planners.model_based.forecast import USUAL_PEDESTRIANS, PedestrianModel, forecast, is_anyone_walking
from planners.model_based.occupancy import OccupancyForecast, chance_at
from planners.model_based.planner import Planner
from planners.model_based.sensed_map import SensedMap
from planners.model_based.stalls import StallDetector
from planners.model_based.tree import Node, make_tree
from planners.model_based.uncertainty import (
    NO_UNCERTAINTY,
    UNCERTAINTY_IN_THE_OPEN,
    UNCERTAINTY_INDOORS,
    UncertaintyCost,
)
from planners.model_based.value_function import with_value_function

HORIZON = 10  # strides, by default
LOOK_WITH_STOPS, MOST_HORIZON = 6.0, 40  # m, and strides: a robot that can stop has short strides, so it looks further
WIDTH, WIDTH_WITH_STOPS = 54, 250  # by default. A robot that can stop has many more ways to go.
CAUTION_INDOORS = 0.1  # of the route's price for being near a wall, which is often the safest place among people
WIDENING = 6  # of the beam, in a second try, when the first finds no way through
CLEAR = 0.05  # a way on which the chance of touching a known person stays below this is clear


class BeamSearch(Planner):
    """Looks `horizon` strides ahead, and tries about `width` strides at each depth.

    With `map="sensed"` it knows only the walls that the environment's rays have hit in this episode.
    """

    def __init__(
        self, horizon: int | None = None, width: int | None = None, foresight: str = "exact", map: str = "whole"
    ) -> None:
        super().__init__(foresight)
        require_count("horizon", HORIZON if horizon is None else horizon)
        require_count("width", WIDTH if width is None else width)
        self._horizon = horizon
        self._width = width
        require_choice("map", map, ["whole", "sensed"])
        self._map = map

    @property
    def sees(self) -> InformationLevel:
        return super().sees._replace(map=self._map)

    def _prepare(self, env: BipedNavEnv) -> None:
        if self._map == "sensed" and "rays" not in env.observation_slices:
            raise InputError("map=sensed needs the part 'rays' in the observation")
        self._sensed = SensedMap(self._world.goal, self._world.goal_radius)
        self._doubt = NO_UNCERTAINTY if self._foresight == "exact" else UNCERTAINTY_IN_THE_OPEN
        self._floor = None
        self._plain_route, self._stalls = self._scene.route, StallDetector()
        if self._rules.senses.walls_hide and self._foresight != "exact" and self._map == "whole":
            self._doubt, self._floor = UNCERTAINTY_INDOORS, floor_field_of(self._scene, self._world.bounds)
            self._scene = with_caution(self._scene, CAUTION_INDOORS)
        count = self._rules.primitives
        width = self._width or (WIDTH_WITH_STOPS if self._rules.can_stop else WIDTH)
        look = int(np.clip(LOOK_WITH_STOPS / self._rules.limit.stride_length, HORIZON, MOST_HORIZON))
        horizon = int(self._horizon or (look if self._rules.can_stop else HORIZON))
        self._beam = max(int(width) // count, 2)
        self._tree = make_tree(1 + horizon * (WIDENING * self._beam + SPARE_PLACES) * count)
        self._found = Node.zeros(horizon)
        indices = np.zeros(1, np.int64)
        prepare(beam_search, self._rules, self._scene, self._doubt, indices, indices, self._tree, self._found)
        self._doubt_about(self._scene._replace(traffic=NO_TRAFFIC), {"pose": (0, 0, 0), "time": 0})

    def _doubt_about(self, scene: Scene, info: dict[str, Any]) -> UncertaintyCost:
        """Indoors, people do not go straight on, so their walks are guessed."""
        if self._floor is None:
            return self._doubt
        rules, occupancy = self._rules, self._forecast(scene, info, USUAL_PEDESTRIANS)
        if rules.can_stop:
            occupancy = with_value_function(occupancy, scene, rules.speed, self._doubt.price, self._doubt.fading)
        return self._doubt._replace(occupancy=occupancy)

    def _forecast(self, scene: Scene, info: dict[str, Any], pedestrian_model: PedestrianModel) -> OccupancyForecast:
        assert self._floor
        x, y, _ = info["pose"]
        seconds = len(self._found) * self._rules.limit.stride_length / self._rules.speed
        return forecast(self._floor, scene, x, y, info["time"], seconds, pedestrian_model)

    def _decide(self, obs: Array, info: dict[str, Any]) -> int:
        scene = self._expected_scene(info)
        if self._map == "sensed":
            assert self._env
            unwrapped_obs = self._env._simulation.batch.observations[0]  # `obs` may have passed through wrappers
            self._sensed.add(info["pose"], unwrapped_obs[self._env.observation_slices["rays"]])
            scene = self._sensed.scene(info["pose"], scene)
        known = self._plan["primitive"][1:].copy() if self._rules.can_stop else np.zeros(0, np.int64)
        plan = self._way_out_of_stall(scene, info, known) if self._floor else None
        self._plan = self._search(scene, self._doubt_about(scene, info), info, known) if plan is None else plan
        return self._first_action(info)

    def _way_out_of_stall(self, scene: Scene, info: dict[str, Any], known: Array) -> Array | None:
        """Return a plan along the plain route, if the robot has stalled and nobody whom it knows of is in that way.

        The usual plan can wait for ever: hidden people are always imagined, whoever stands is always about to set off,
        and the outlook's grid cannot see through a narrow door. This plan does without those.
        """
        cost_to_go = locate(scene.route, *info["pose"][:2])[0]
        is_busy = is_anyone_walking(scene.traffic.segments)
        if not self._stalls.is_stalled(info["time"], cost_to_go, is_busy):
            return None
        occupancy = self._forecast(
            scene, info, PedestrianModel(density=0.0) if is_busy else PedestrianModel(density=0.0, restarts=0.0)
        )
        plan = self._search(
            scene._replace(route=self._plain_route), self._doubt._replace(occupancy=occupancy), info, known
        )
        chances = [chance_at(occupancy, node.time, node.x, node.y) for node in plan]
        return plan if max(chances, default=1.0) < CLEAR else None

    def _search(self, scene: Scene, uncertainty: UncertaintyCost, info: dict[str, Any], known: Array) -> Array:
        """Return the nodes of the best plan. `known` holds the primitives that are left of the last one."""
        self._plant(self._tree, info)
        for size in (self._beam, WIDENING * self._beam):
            beam = np.zeros(size + SPARE_PLACES, np.int64)
            length, is_through = beam_search(self._rules, scene, uncertainty, beam, known, self._tree, self._found)
            if is_through:
                break
        return self._found[:length]
