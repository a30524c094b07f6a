"""A stand-in for the environment, whose robot and people are put wherever the real ones are.

A policy runs on it unchanged, so its observation, its gait state and its predictions come from the simulator's code.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from biped_env.control.stride import DURATION
from biped_env.env import BipedNavEnv
from biped_env.episode.outcome import RUNNING
from biped_env.episode.perception import Perception
from biped_env.episode.rules import Rules
from biped_env.episode.sensed import Sensed, segments_of_rows
from biped_env.episode.sensing.errors import PerceptionErrors
from biped_env.episode.simulation import Simulation
from biped_env.episode.step import Workspace, report
from biped_env.gaits.commands import nearest_allowed
from biped_env.gaits.network import LAST_COMMAND, LAST_MOVE
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.route import NO_NODE, locate
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import Segment, in_one_cell
from biped_env.worlds.world import World

_OF_THE_GAIT = ["gait_state", "primitive", "tokens", "asked", "debt"]  # the fields of `State` that outlast a goal


class _GivenPerception(Perception):
    """Senses that report the people whom they were given."""

    def __init__(self, simulation: Simulation, errors: PerceptionErrors) -> None:
        super().__init__(simulation)
        self._errors = errors
        self.segments = Segment.zeros(0)

    def sensed(self, info: dict[str, Any], with_people: bool = True, with_rays: bool = True) -> Sensed:
        return replace(super().sensed(info, with_people, with_rays), errors=self._errors)

    def people(self, scene: Scene, states: Array, agents: Array) -> Array:
        return self.segments


class Mirror(BipedNavEnv):
    """An environment on `poly` that is told where things are. `errors` says how far off that is, for the filters."""

    _perception: _GivenPerception

    def __init__(self, errors: PerceptionErrors, **options: Any) -> None:
        super().__init__(backend="poly", **options)
        self._perception = _GivenPerception(self._simulation, errors)
        rules = self._simulation.rules
        self._rules = rules._replace(senses=rules.senses._replace(walls_hide=False))  # whoever is given was seen

    def enter(self, world: World, keeps_gait: bool) -> None:
        """Begin in a world. Unless it `keeps_gait`, the robot is taken to start as every episode does."""
        before = self._simulation.batch.states.copy()
        self.reset(seed=0, options={"world": world})
        for field in _OF_THE_GAIT * keeps_gait:
            self._simulation.batch.states[field] = before[field]

    def has_route(self, x: float, y: float) -> bool:
        """Tell whether the robot could go to the goal from this point."""
        return locate(self.scene.route, x, y)[1] != NO_NODE

    @property
    def scene(self) -> Scene:
        return self._simulation.scene_of(self._simulation.world_of(0))

    def show(
        self, time: float, pose: Array, move: Array | None, people: Array, shapes: Array
    ) -> tuple[Array, dict[str, Any]]:
        """Put the robot and the people where they are, and return the observation and `info`.

        `move` (3,) is that of the last stride, if there was one. `people` and `shapes` are as in a `Sensed`.
        """
        batch, scene = self._simulation.batch, self.scene
        state = batch.states[0]
        state.time, (state.x, state.y, state.heading) = time, pose
        state.outcome, state.stride_count = RUNNING, 0  # only the real robot can end anything
        if move is not None and self.library.takes_any_velocity:  # the others' gait state is the model's own guess
            state.gait_state[LAST_MOVE : LAST_MOVE + 3] = move
        if (place := locate(scene.route, state.x, state.y))[1] != NO_NODE:
            state.cost_to_go, state.route_column, state.route_row = place
        self._perception.segments = segments = segments_of_rows(time, people, shapes)
        work = self._simulation.workspaces[0]
        _report(
            self._rules,
            scene._replace(traffic=in_one_cell(segments)),
            batch.states,
            work,
            batch.observations,
            batch.masks,
        )
        return self._report(stepped=False)

    def velocity_after(self, action: Any) -> Array:
        """Take an action on the model, and return the command (3,) that it stands for."""
        self._before_step = self._simulation.batch.states.copy(), self.action_masks()
        primitive = self.step(action)[-1]["primitive"]
        if self._simulation.takes_velocities:
            return np.clip(np.asarray(action, float), *self.library.command_range)
        return self.library.commands[primitive]

    def take_instead(self, command: Array) -> None:
        """Take the last action back, since the robot was sent this command (3,) in its place."""
        simulation, states = self._simulation, self._simulation.batch.states
        states[:], allowed = self._before_step
        nearest = int(nearest_allowed(self.library.commands, command, allowed))
        simulation.step(command if simulation.takes_velocities else nearest)
        if self.library.takes_any_velocity:
            states[0].gait_state[LAST_COMMAND : LAST_COMMAND + 3] = command

    @property
    def stride_seconds(self) -> float:
        """How long the stride of the last action lasts on the model."""
        return float(self._simulation.workspaces[0].stride[DURATION])


@non_allocating_kernel
def _report(rules: Rules, scene: Scene, states: Array, work: Workspace, obs_out: Array, masks_out: Array) -> None:
    report(rules, scene, states[0], work, obs_out[0], masks_out[0])
