"""What sequences of actions would lead to, by the environment's own `step` on the polynomials."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from biped_env.episode.outcome import COLLISION, OUTCOMES, RUNNING
from biped_env.episode.perception import Perception
from biped_env.episode.rules import Rules, for_prediction
from biped_env.episode.simulation import Simulation
from biped_env.episode.snapshot import EpisodeState, require_fitting
from biped_env.episode.step import Workspace, make_workspace, step
from biped_env.gaits.polynomials import clip_to_range
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.errors import InputError, require_choice
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import FORESIGHTS, in_one_cell


class _Results(NamedTuple):
    poses: Array
    times: Array
    gait_states: Array
    clearances: Array
    allowed: Array
    cost_to_go: Array
    rewards: Array
    outcome_codes: Array


@dataclass(frozen=True, eq=False)
class Future:
    """What `predict` returns.

    Each array is (sequences, strides, ...), and holds the values after each stride. See docs/planning.md.
    """

    poses: Array
    times: Array
    gait_states: Array
    clearances: Array
    allowed: Array
    cost_to_go: Array
    rewards: Array
    outcome_codes: Array

    @cached_property
    def outcomes(self) -> Array:
        """The outcome (sequences, strides) after each stride, by the names of `info["outcome"]`."""
        return np.array(OUTCOMES)[self.outcome_codes]


@non_allocating_kernel
def _roll_out(
    rules: Rules,
    scene: Scene,
    start: Array,
    actions: Array,
    scratch: Array,
    work: Workspace,
    no_obs: Array,
    no_mask: Array,
    future_out: _Results,
) -> None:
    """Walk each sequence of actions from `start`, and write what follows.

    The robot walks on after its episode would have ended, but keeps that outcome and earns nothing more.
    """
    state = scratch[0]
    for sequence in range(actions.shape[0]):
        scratch[0] = start[0]
        ending = state.outcome
        for stride in range(actions.shape[1]):
            step(rules, rules.polynomials, scene, 0, actions[sequence, stride], state, work, no_obs, no_mask)
            at = (sequence, stride)
            future_out.rewards[at] = state.reward if ending == RUNNING else 0.0
            if ending == RUNNING:
                ending = state.outcome
            future_out.outcome_codes[at] = ending
            # Deep inside an obstacle its edges are far away again, which must not pass for clearance.
            future_out.clearances[at] = 0.0 if ending == COLLISION else state.clearance
            future_out.poses[sequence, stride, 0] = state.x
            future_out.poses[sequence, stride, 1] = state.y
            future_out.poses[sequence, stride, 2] = state.heading
            for index in range(rules.polynomials.state_size):
                future_out.gait_states[sequence, stride, index] = state.gait_state[index]
            future_out.times[at] = state.time
            future_out.allowed[at] = not state.masked
            future_out.cost_to_go[at] = state.cost_to_go


class Predictor:
    """The machinery behind `predict`, for one simulation."""

    def __init__(self, simulation: Simulation, perception: Perception) -> None:
        self._simulation = simulation
        self._perception = perception
        self._rules = for_prediction(simulation.rules)
        self._work = make_workspace(simulation.library, 0, simulation.rules.people)

    def predict(self, actions: Any, state: EpisodeState, foresight: str) -> Future:
        require_choice("foresight", foresight, FORESIGHTS)
        require_fitting(self._simulation, state)
        actions = self._checked(actions)
        start = np.frombuffer(state.record, self._simulation.batch.states.dtype).copy()
        first = start[0]
        if (
            state.backend is not None
        ):  # a shove can take a physics engine's gait state where the polynomials know nothing
            clip_to_range(self._rules.polynomials, first.gait_state)
        rules, scene = self._rules, self._simulation.scene_of(state.world)
        if foresight == "exact":  # the people move as they really would
            rules = rules._replace(people=self._simulation.rules.people)
        else:
            scene = scene._replace(traffic=in_one_cell(self._perception.people(scene, start)))

        shape = actions.shape
        results = _Results(
            poses=np.empty((*shape, 3)),
            times=np.empty(shape),
            gait_states=np.empty((*shape, self._rules.polynomials.state_size)),
            clearances=np.empty(shape),
            allowed=np.empty(shape, bool),
            cost_to_go=np.empty(shape),
            rewards=np.empty(shape),
            outcome_codes=np.empty(shape, np.int8),
        )
        no_obs, no_mask = np.empty(0, np.float32), np.empty(0, np.int8)
        _roll_out(rules, scene, start, actions, start.copy(), self._work, no_obs, no_mask, results)
        return Future(**results._asdict())

    def _checked(self, actions: Any) -> Array:
        try:
            actions = np.asarray(actions)
        except ValueError:
            raise InputError("the actions must have the shape (sequences, strides), but the rows differ") from None
        if actions.ndim != 2:
            raise InputError(f"the actions must have the shape (sequences, strides), not {actions.shape}")
        count = self._rules.primitives
        if actions.dtype.kind not in "iu":
            raise InputError(f"the actions must be whole numbers from 0 to {count - 1}, not {actions.dtype}")
        if actions.size and not 0 <= actions.min() <= actions.max() < count:
            wrong = actions.min() if actions.min() < 0 else actions.max()
            raise InputError(f"the actions must be whole numbers from 0 to {count - 1}, not {wrong}")
        return np.array(actions, np.int64, order="C")
