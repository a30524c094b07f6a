"""Asking a policy for a robot's commands, once in each stride."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from biped_env.episode.sensed import Sensed
from biped_env.episode.sensing.errors import PerceptionErrors
from biped_env.gaits.commands import nearest_allowed
from biped_env.gaits.network import LAST_COMMAND, LAST_MOVE, move_between
from biped_env.support.compiled import Array
from biped_env.view import View
from biped_env.worlds.world import World
from planners.deployment.sightings import Sightings
from planners.policy import Policy

_JUST_NOW = 0.5  # s: a policy that starts afresh is shown whoever was given since then


class Decision(NamedTuple):
    time: float
    pose: Array
    velocity: Array
    duration: float  # s for which it is meant


class Decider:
    """A policy with its `View`. The fast model gives what no robot can be asked for: its gait state, mask and debts.

    Args:
        policy: The policy.
        view: What it is handed.
        errors: Those of the robot's senses.
        with_scans: A function that adds to a `Sensed` whatever the scans have shown.
    """

    def __init__(
        self, policy: Policy, view: View, errors: PerceptionErrors, with_scans: Callable[[Sensed], Sensed]
    ) -> None:
        self._policy, self._view, self._errors, self._with_scans = policy, view, errors, with_scans
        self._first_body = self._body = replace(view.sensed(), rays=np.zeros(0), scan=np.zeros(0), errors=errors)
        self._held_back = np.zeros(3)  # m and rad: what the guard has taken off the last decision's command so far

    def enter(self, world: World, pose: Array) -> None:
        """Show the view another map or goal, with the robot at this pose (3,)."""
        self._view.set_map(world)
        self._view.update(self._with_scans(replace(self._body, pose=pose)))

    def begin(self, time: float, keeps_gait: bool) -> None:
        """Start the policy afresh. Unless it `keeps_gait`, the robot is taken to start as every episode does."""
        self._time_zero, self._body = time, self._body if keeps_gait else self._first_body
        start = replace(self._body, time=0.0, pose=np.array(self._view.world.start), strides=0)
        self._view.update(self._with_scans(start))
        self._view.np_random = np.random.default_rng(0)
        self._policy.reset(self._view)

    def hold_back(self, way: Array) -> None:
        """Take note of the metres and radians (3,) that the guard has taken off the last decision."""
        self._held_back += way

    def decide(self, time: float, pose: Array, sightings: Sightings, last: Decision | None) -> Decision:
        """Ask the policy. It is shown everyone who has been given since it was last asked, and what really ran."""
        view, people = self._view, sightings.seen_after(last.time if last else time - _JUST_NOW)
        body = self._body if last is None else self._body_after(last, time, pose)
        self._held_back = np.zeros(3)
        shapes, now = sightings.shapes(len(people)), time - self._time_zero
        sensed = replace(body, time=now, pose=pose, people=people, shapes=shapes, strides=0)  # it has no time limit
        view.update(self._with_scans(view.with_own_mask(sensed)))
        action = self._policy.act(view.observation(), view.info())
        self._body = replace(view.after(action), errors=self._errors)
        if view.options.takes_velocities:
            velocity = np.clip(np.asarray(action, float), *view.library.command_range)
        else:
            velocity = view.library.commands[self._body.primitive]
        return Decision(time, pose, velocity, self._body.time - now)

    def _body_after(self, last: Decision, time: float, pose: Array) -> Sensed:
        """Return the robot after the last decision, by the command that the guard let through and the move it made."""
        view, body, seconds = self._view, self._body, time - last.time
        command = last.velocity - self._held_back / seconds
        if self._held_back.any():
            nearest = int(nearest_allowed(view.library.commands, command, view.action_masks()))
            body = view.after(command if view.options.takes_velocities else nearest)
        if not view.library.takes_any_velocity:  # the others' gait state is the model's own guess
            return body
        gait_state = body.gait_state.copy()
        gait_state[LAST_COMMAND : LAST_COMMAND + 3] = command
        # The move is as it would have been in just one stride, since calls need not come on the beat.
        move = np.array(move_between(tuple(last.pose), tuple(pose)))
        gait_state[LAST_MOVE : LAST_MOVE + 3] = move * last.duration / seconds
        return replace(body, gait_state=gait_state)
