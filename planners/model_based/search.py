"""`search`: a beam search with no corridor, guided by the cost-to-go."""

from typing import Any

import numpy as np

from biped_env.env import BipedNavEnv
from biped_env.support.compiled import Array, prepare
from biped_env.support.errors import InputError, require_choice, require_count
from planners.model_based.beam import SPARE_PLACES, beam_search
from planners.model_based.doubt import DOUBT, NO_DOUBT
from planners.model_based.planner import Planner
from planners.model_based.sensed_map import SensedMap
from planners.model_based.tree import Node, make_tree
from planners.sight import Sight

HORIZON = 10  # strides, by default
LOOK_WITH_STOPS, MOST_HORIZON = 6.0, 40  # m, and strides: a robot that can stop has short strides, so it looks further
WIDTH, WIDTH_WITH_STOPS = 54, 250  # by default. A robot that can stop has many more ways to go.
WIDENING = 6  # of the beam, in a second try, when the first finds no way through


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
        self._doubt = NO_DOUBT if foresight == "exact" else DOUBT
        require_choice("map", map, ["whole", "sensed"])
        self._map = map

    @property
    def sees(self) -> Sight:
        return super().sees._replace(map=self._map)

    def _prepare(self, env: BipedNavEnv) -> None:
        if self._map == "sensed" and "rays" not in env.observation_slices:
            raise InputError("map=sensed needs the part 'rays' in the observation")
        self._sensed = SensedMap(self._world.goal, self._world.goal_radius)
        count = self._rules.primitives
        width = self._width or (WIDTH_WITH_STOPS if self._rules.can_stop else WIDTH)
        look = int(np.clip(LOOK_WITH_STOPS / self._rules.limit.stride_length, HORIZON, MOST_HORIZON))
        horizon = int(self._horizon or (look if self._rules.can_stop else HORIZON))
        self._beam = max(int(width) // count, 2)
        self._tree = make_tree(1 + horizon * (WIDENING * self._beam + SPARE_PLACES) * count)
        self._found = Node.zeros(horizon)
        indices = np.zeros(1, np.int64)
        prepare(beam_search, self._rules, self._scene, self._doubt, indices, indices, self._tree, self._found)

    def _decide(self, obs: Array, info: dict[str, Any]) -> int:
        scene = self._expected_scene(info)
        if self._map == "sensed":
            assert self._env
            unwrapped_obs = self._env._simulation.batch.observations[0]  # `obs` may have passed through wrappers
            self._sensed.add(info["pose"], unwrapped_obs[self._env.observation_slices["rays"]])
            scene = self._sensed.scene(info["pose"], scene)
        self._plant(self._tree, info)
        known = self._plan["primitive"][1:].copy() if self._rules.can_stop else np.zeros(0, np.int64)
        for size in (self._beam, WIDENING * self._beam):
            beam = np.zeros(size + SPARE_PLACES, np.int64)
            length, is_through = beam_search(self._rules, scene, self._doubt, beam, known, self._tree, self._found)
            if is_through:
                break
        self._plan = self._found[:length]
        return self._first_action(info)
