"""What sequences of actions would lead to, by the environment's own `step` on the fast model."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from biped_env.backends.strides import CommandedModel, StrideSource, WalkedStrides
from biped_env.control.stride import DURATION, SEGMENTS, padded, wrap_angle
from biped_env.episode.actions import checked_indices, checked_velocities
from biped_env.episode.outcome import COLLISION, OUTCOMES, RUNNING
from biped_env.episode.people import People, room_for
from biped_env.episode.reward import RewardTerms
from biped_env.episode.rules import Rules, for_prediction
from biped_env.episode.sensed import Sensed, segments_of_people
from biped_env.episode.state import State
from biped_env.episode.steering import AS_GIVEN, BY_INDEX, Action, velocities_of
from biped_env.episode.step import Workspace, make_workspace, step
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.models import clip_to_range
from biped_env.people.agent import Agent
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.errors import InputError, require_choice
from biped_env.worlds.geometry.grids import centre_of_cell
from biped_env.worlds.geometry.route import NO_NODE, locate_near, node_ahead
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import in_one_cell

MODELS = ("fitted", "commanded")
NOBODY = Agent.zeros(0)
_COURTESY = RewardTerms._fields.index("courtesy")
_NO_TIME_LIMIT = -(2**62)  # as a count of strides


class Episode(NamedTuple):
    """The arrays that a stride writes to: the robot's state, and that of the live people round it."""

    states: Array  # one `State`
    agents: Array  # the live people


class _Results(NamedTuple):
    poses: Array
    paths: Array
    times: Array
    gait_states: Array
    clearances: Array
    wall_gaps: Array
    fall_chances: Array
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
    paths: Array
    times: Array
    gait_states: Array
    clearances: Array
    wall_gaps: Array
    fall_chances: Array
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
    start: Episode,
    actions: Array,
    work: Workspace,
    end_out: Episode,
    future_out: _Results,
) -> None:
    """Walk each sequence of actions from `start`, and write what follows. `end_out` is left as the last one ends.

    The robot walks on after its episode would have ended, but keeps that outcome and earns nothing more.
    """
    state, agents = end_out.states[0], end_out.agents
    for sequence in range(actions.shape[0]):
        end_out.states[0] = start.states[0]
        for index in range(len(agents)):
            agents[index] = start.agents[index]
        ending, is_through_wall = state.outcome, False
        for stride in range(actions.shape[1]):
            step(rules, source, scene, 0, actions[sequence, stride], state, agents, work)
            at = (sequence, stride)
            future_out.rewards[at] = state.reward if ending == RUNNING else 0.0
            future_out.courtesy_rewards[at] = state.reward_terms[_COURTESY] if ending == RUNNING else 0.0
            future_out.fall_chances[at] = state.fall_chance if ending == RUNNING else 0.0
            if ending == RUNNING:
                ending = state.outcome
            future_out.outcome_codes[at] = ending
            # Deep inside an obstacle its edges are far away again, which must not pass for clearance.
            future_out.clearances[at] = 0.0 if ending == COLLISION else state.clearance
            is_through_wall |= state.wall_gap <= -scene.radius
            future_out.wall_gaps[at] = -scene.radius if is_through_wall else state.wall_gap
            future_out.poses[sequence, stride, 0] = state.x
            future_out.poses[sequence, stride, 1] = state.y
            future_out.poses[sequence, stride, 2] = state.heading
            for index in range(SEGMENTS):
                future_out.paths[sequence, stride, index, 0] = work.path[index + 1].x
                future_out.paths[sequence, stride, index, 1] = work.path[index + 1].y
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
    """The runner of `predict`, for the environment and for a `View`. It knows the robot, and is handed all else."""

    def __init__(self, library: GaitLibrary, rules: Rules) -> None:
        self._library = library
        self._rules = for_prediction(rules)
        self._work = make_workspace(library, 0, self._rules.people)

    def predict(
        self, actions: Any, model: str, scene: Scene, start: Episode, people: People | None = None
    ) -> tuple[Future, Array]:
        """Return what follows each sequence of actions, and an array of the one `State` in which the last ends.

        The scene's traffic moves along its paths, unless `people` gives a form that reacts to the robot.
        """
        require_choice("model", model, MODELS)
        rules, work = self._rules, self._work
        actions = self._as_actions(actions, rules.steering.kind != BY_INDEX or model == "commanded")
        source: StrideSource = WalkedStrides(rules.model)
        if model == "commanded":
            source = CommandedModel(float(self._library.steady_strides[self._library.primitives.straight, DURATION]))
            rules = rules._replace(steering=rules.steering._replace(kind=AS_GIVEN), mask_decides_falls=False)
        if people is not None and people != rules.people:
            rules, work = rules._replace(people=people), work._replace(people=room_for(people))
        results, end = _empty_results(actions.shape, rules.model.state_size), Episode(*map(np.copy, start))
        _roll_out(rules, source, scene, start, actions, work, end, results)
        return Future(**results._asdict()), end.states

    def predict_from(self, sensed: Sensed, actions: Any, model: str, scene: Scene, present: Array) -> Future:
        """Predict from a `Sensed` that is taken for the truth, with no time limit.

        `present` holds one `State`, which gives what the robot owes to earlier velocity commands.
        """
        states = present.copy()
        self.put(sensed, scene, states[0])
        self.clip_gait_state(states[0])
        states[0].stride_count = _NO_TIME_LIMIT
        scene = scene._replace(traffic=in_one_cell(segments_of_people(sensed)))
        return self.predict(actions, model, scene, Episode(states, NOBODY))[0]

    def put(self, sensed: Sensed, scene: Scene, state_out: State) -> None:
        """Put the robot of a running episode where a `Sensed` has it."""
        self.place(sensed.pose, np.array(padded(self.checked(sensed).gait_state)), scene, state_out)
        state_out.time, state_out.primitive, state_out.outcome = sensed.time, sensed.primitive, RUNNING
        state_out.tokens = round(sensed.switches_left * self._rules.mask.dwell.cost)

    def place(self, pose: Array, gait_state: Array, scene: Scene, state_out: State) -> None:
        """Give a state this pose (3,) and this padded gait state, and find it on the route."""
        state_out.x, state_out.y, state_out.heading = pose
        state_out.gait_state[:] = gait_state
        place = locate_near(scene.route, state_out.x, state_out.y)
        state_out.cost_to_go, state_out.route_column, state_out.route_row = place

    def clip_gait_state(self, state_out: State) -> None:
        """Bring a gait state into the fitted range, which a shove or a sensor's error can take it out of."""
        clip_to_range(self._rules.model, state_out.gait_state)

    def checked(self, sensed: Sensed) -> Sensed:
        """Return a `Sensed` as it is, or refuse one that kernels could not take."""
        if not isinstance(sensed, Sensed):
            raise InputError(f"expected a Sensed, not a {type(sensed).__name__}")
        parts, count = (sensed.pose, sensed.gait_state, sensed.people, sensed.shapes), len(sensed.people)
        shapes = (3,), (self._library.state_size,), (count, 5), (count, 4)
        fits = tuple(map(np.shape, parts)) == shapes and 0 <= sensed.primitive < self._rules.primitives
        if not (fits and all(np.isfinite(each).all() for each in (sensed.time, *parts))):
            raise InputError(
                "the Sensed must be of this library, with finite numbers: a pose (3,), "
                f"a gait_state {shapes[1]}, people (n, 5) and their shapes (n, 4)"
            )
        return sensed

    def _as_actions(self, given: Any, are_velocities: bool) -> Array:
        """Return the user's actions as an array of `Action`s (sequences, strides)."""
        if are_velocities:
            values = checked_velocities(given, ("sequences", "strides", 3))
        else:
            values = checked_indices(given, self._rules.primitives)
        actions = np.zeros(values.shape[:2], Action.dtype)
        (velocities_of(actions) if are_velocities else actions["primitive"])[...] = values
        return actions


def _empty_results(shape: tuple[int, ...], state_size: int) -> _Results:
    return _Results(
        poses=np.empty((*shape, 3)),
        paths=np.empty((*shape, SEGMENTS, 2)),
        times=np.empty(shape),
        gait_states=np.empty((*shape, state_size)),
        clearances=np.empty(shape),
        wall_gaps=np.empty(shape),
        fall_chances=np.empty(shape),
        allowed=np.empty(shape, bool),
        cost_to_go=np.empty(shape),
        heading_errors=np.empty(shape),
        rewards=np.empty(shape),
        courtesy_rewards=np.empty(shape),
        outcome_codes=np.empty(shape, np.int8),
    )
