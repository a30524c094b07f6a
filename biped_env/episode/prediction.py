"""What sequences of actions would lead to, by the environment's own `step` on the fast model."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from biped_env.backends.registry import BACKENDS
from biped_env.backends.strides import CommandedModel, StrideSource
from biped_env.control.stride import DURATION, padded, wrap_angle
from biped_env.episode.actions import checked_velocities
from biped_env.episode.collision import CLEARANCE_CAP
from biped_env.episode.outcome import COLLISION, OUTCOMES, RUNNING
from biped_env.episode.people import room_for
from biped_env.episode.perception import Perception
from biped_env.episode.rules import Rules, for_prediction
from biped_env.episode.sensed import Sensed, segments_of_people
from biped_env.episode.simulation import Simulation
from biped_env.episode.snapshot import EpisodeState, require_fitting
from biped_env.episode.state import State
from biped_env.episode.steering import AS_GIVEN, Action, velocities_of
from biped_env.episode.step import Workspace, make_workspace, step
from biped_env.gaits.models import clip_to_range
from biped_env.people.agent import Agent
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.errors import InputError, require_choice
from biped_env.worlds.geometry.grids import centre_of_cell
from biped_env.worlds.geometry.route import NO_NODE, locate, node_ahead
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import FORESIGHTS, in_one_cell
from biped_env.worlds.geometry.walls import wall_clearance
from biped_env.worlds.world import World

MODELS = ("fitted", "commanded")


class _Episode(NamedTuple):
    states: Array  # one `State`
    agents: Array


class _Results(NamedTuple):
    poses: Array
    times: Array
    gait_states: Array
    clearances: Array
    wall_gaps: Array
    allowed: Array
    cost_to_go: Array
    heading_errors: Array
    rewards: Array
    courtesy_rewards: Array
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
    wall_gaps: Array
    allowed: Array
    cost_to_go: Array
    heading_errors: Array
    rewards: Array
    courtesy_rewards: Array
    outcome_codes: Array

    @cached_property
    def outcomes(self) -> Array:
        """The outcome (sequences, strides) after each stride, by the names of `info["outcome"]`."""
        return np.array(OUTCOMES)[self.outcome_codes]


@non_allocating_kernel
def _roll_out(
    rules: Rules,
    source: StrideSource,
    scene: Scene,
    start: _Episode,
    actions: Array,
    scratch: _Episode,
    work: Workspace,
    no_obs: Array,
    no_mask: Array,
    future_out: _Results,
) -> None:
    """Walk each sequence of actions from `start`, and write what follows.

    The robot walks on after its episode would have ended, but keeps that outcome and earns nothing more.
    """
    state, agents = scratch.states[0], scratch.agents
    for sequence in range(actions.shape[0]):
        scratch.states[0] = start.states[0]
        for index in range(len(agents)):
            agents[index] = start.agents[index]
        ending, is_through_wall = state.outcome, False
        for stride in range(actions.shape[1]):
            step(rules, source, scene, 0, actions[sequence, stride], state, agents, work, no_obs, no_mask)
            at = (sequence, stride)
            future_out.rewards[at] = state.reward if ending == RUNNING else 0.0
            future_out.courtesy_rewards[at] = state.reward_courtesy if ending == RUNNING else 0.0
            if ending == RUNNING:
                ending = state.outcome
            future_out.outcome_codes[at] = ending
            # Deep inside an obstacle its edges are far away again, which must not pass for clearance.
            future_out.clearances[at] = 0.0 if ending == COLLISION else state.clearance
            wall_gap = wall_clearance(scene.walls, work.path, scene.radius, CLEARANCE_CAP)
            is_through_wall |= wall_gap <= -scene.radius
            future_out.wall_gaps[at] = -scene.radius if is_through_wall else wall_gap
            future_out.poses[sequence, stride, 0] = state.x
            future_out.poses[sequence, stride, 1] = state.y
            future_out.poses[sequence, stride, 2] = state.heading
            for index in range(rules.model.state_size):
                future_out.gait_states[sequence, stride, index] = state.gait_state[index]
            future_out.times[at] = state.time
            future_out.allowed[at] = not state.masked
            future_out.cost_to_go[at] = state.cost_to_go
            future_out.heading_errors[at] = _heading_error(scene, state)


@non_allocating_kernel
def _heading_error(scene: Scene, state: State) -> float:
    """Return the turn in radians that would make the robot face along its route."""
    column, row = node_ahead(scene.route, state.route_column, state.route_row)
    x, y = (scene.goal.x, scene.goal.y) if column == NO_NODE else centre_of_cell(scene.route.grid, column, row)
    return wrap_angle(math.atan2(y - state.y, x - state.x) - state.heading)


class Predictor:
    """The runner of `predict` for one simulation. It checks the arguments, and walks them on the fast model."""

    def __init__(self, simulation: Simulation, perception: Perception) -> None:
        self._simulation = simulation
        self._perception = perception
        self._rules = for_prediction(simulation.rules)
        self._work = make_workspace(simulation.library, 0, self._rules.people)

    def predict(self, actions: Any, state: EpisodeState | Sensed | None, foresight: str, model: str) -> Future:
        require_choice("foresight", foresight, FORESIGHTS)
        require_choice("model", model, MODELS)
        if isinstance(state, Sensed) and foresight == "exact":
            raise InputError("foresight='exact' needs a state from get_state(), since what is sensed holds no future")
        (start, agents), world = self._start(None if isinstance(state, Sensed) else state)
        actions = self._as_actions(actions, self._simulation.takes_velocities or model == "commanded")
        rules, scene, work = self._rules, self._simulation.scene_of(world), self._work
        source: StrideSource = rules.model
        if model == "commanded":
            library = self._simulation.library
            source = CommandedModel(float(library.steady_strides[library.primitives.straight, DURATION]))
            rules = rules._replace(steering=rules.steering._replace(kind=AS_GIVEN), mask_decides_falls=False)
        if foresight == "exact":  # the people move as they really would, and react to each sequence
            if self._simulation.options.people_model is not None:
                raise InputError("foresight='exact' cannot run a people_model; use get_state and step to look ahead")
            rules = rules._replace(people=self._simulation.people_for(scene))
            work = work._replace(people=room_for(rules.people)) if rules.people != self._rules.people else work
        elif isinstance(state, Sensed):
            scene = scene._replace(traffic=in_one_cell(segments_of_people(state)))
            self._take_for_true(state, scene, start[0])
        else:
            scene = scene._replace(traffic=in_one_cell(self._perception.people(scene, start, agents)))
            if not self._simulation.rules.senses.is_exact:
                self._put_at(start[0].believed_pose, start[0].believed_gait_state, scene, start[0])

        shape = actions.shape
        results = _Results(
            poses=np.empty((*shape, 3)),
            times=np.empty(shape),
            gait_states=np.empty((*shape, self._rules.model.state_size)),
            clearances=np.empty(shape),
            wall_gaps=np.empty(shape),
            allowed=np.empty(shape, bool),
            cost_to_go=np.empty(shape),
            heading_errors=np.empty(shape),
            rewards=np.empty(shape),
            courtesy_rewards=np.empty(shape),
            outcome_codes=np.empty(shape, np.int8),
        )
        no_obs, no_mask = np.empty(0, np.float32), np.empty(0, np.int8)
        agents = agents if foresight == "exact" else agents[:0]
        scratch = _Episode(start.copy(), agents.copy())
        _roll_out(rules, source, scene, _Episode(start, agents), actions, scratch, work, no_obs, no_mask, results)
        return Future(**results._asdict())

    def _start(self, state: EpisodeState | None) -> tuple[_Episode, World]:
        """Return the episode from which to predict, and its world. With no `state`, that is the present."""
        simulation = self._simulation
        if state is None:
            start, world = simulation.batch.states.copy(), simulation.world_of(0)
            agents = simulation.batch.agents[0]
            is_from_engine = BACKENDS[simulation.options.backend].feels_limits
        else:
            require_fitting(simulation, state)
            start, world = np.frombuffer(state.record, simulation.batch.states.dtype).copy(), state.world
            agents = np.frombuffer(state.agents, Agent.dtype).copy()
            is_from_engine = state.backend is not None
        if is_from_engine:  # a shove can take its gait state where the fitted map knows nothing
            clip_to_range(self._rules.model, start[0].gait_state)
        return _Episode(start, agents), world

    def _take_for_true(self, sensed: Sensed, scene: Scene, state_out: State) -> None:
        """Put the robot where a `Sensed` has it. That holds no count of strides, so time never runs out."""
        size = self._simulation.library.state_size
        numbers = (sensed.time, sensed.pose, sensed.gait_state, sensed.people, sensed.shapes)
        fits = (np.shape(sensed.pose), np.shape(sensed.gait_state)) == ((3,), (size,))
        if not (
            fits and 0 <= sensed.primitive < self._rules.primitives and all(np.isfinite(each).all() for each in numbers)
        ):
            raise InputError("the Sensed must be of this library, with finite numbers")
        self._put_at(sensed.pose, np.array(padded(sensed.gait_state)), scene, state_out)
        state_out.time, state_out.primitive = sensed.time, sensed.primitive
        state_out.tokens = round(sensed.switches_left * self._rules.mask.dwell.cost)
        state_out.outcome, state_out.stride_count = RUNNING, -(2**62)

    def _put_at(self, pose: Array, gait_state: Array, scene: Scene, state_out: State) -> None:
        """Give a state this pose and this padded gait state."""
        state_out.x, state_out.y, state_out.heading = pose
        state_out.gait_state[:] = gait_state
        clip_to_range(self._rules.model, state_out.gait_state)
        if (place := locate(scene.route, state_out.x, state_out.y))[1] != NO_NODE:
            state_out.cost_to_go, state_out.route_column, state_out.route_row = place

    def _as_actions(self, given: Any, are_velocities: bool) -> Array:
        """Return the user's actions as an array of `Action`s (sequences, strides)."""
        values = checked_velocities(given, ("sequences", "strides", 3)) if are_velocities else self._indices(given)
        actions = np.zeros(values.shape[:2], Action.dtype)
        (velocities_of(actions) if are_velocities else actions["primitive"])[...] = values
        return actions

    def _indices(self, actions: Any) -> Array:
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
        return actions
