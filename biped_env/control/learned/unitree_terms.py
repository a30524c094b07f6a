"""The observation of a policy that Unitree's tools exported: its terms, their scales, and their history."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from biped_env.control.learned.deploy_file import ObservationGroup, ObservationTerm, require_size
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError


class Readings(NamedTuple):
    """What the terms are made from. Vectors are in the base's frame, and joints are in the policy's order."""

    velocity: Array  # m/s
    spin: Array  # rad/s
    gravity: Array  # a unit vector
    command: Array
    angles: Array
    offsets: Array  # the angles less the default ones
    rates: Array
    last_action: Array
    time: float | None  # s on the gait's clock; None while it is stopped


_FIELDS = {
    "base_lin_vel": "velocity",
    "base_ang_vel": "spin",
    "projected_gravity": "gravity",
    "velocity_commands": "command",
    "keyboard_velocity_commands": "command",
    "joint_pos": "angles",
    "joint_pos_rel": "offsets",
    "joint_vel": "rates",
    "joint_vel_rel": "rates",
    "last_action": "last_action",
}
_OF_JOINTS = ("angles", "offsets", "rates")
_CLOCK = "gait_phase"


def _reader_of(name: str, term: ObservationTerm, example: Readings) -> Callable[[Readings], Array]:
    if name == _CLOCK:
        if not (period := term.params and term.params.period):
            raise InputError(f"observations.{name}: params.period is missing")
        return lambda readings: _clock(readings.time, period)
    if name not in _FIELDS:
        known = ", ".join([*_FIELDS, _CLOCK])
        raise InputError(
            f"observations.{name}: unknown term, so this policy needs a --controller class; known: {known}"
        )
    field = _FIELDS[name]
    chosen = term.params.asset_cfg.joint_ids if term.params and field in _OF_JOINTS else None
    if chosen and max(chosen) >= len(example.angles):
        raise InputError(
            f"observations.{name}: joint_ids has {max(chosen)}, but there are {len(example.angles)} joints"
        )
    return lambda readings: getattr(readings, field)[chosen or slice(None)]


def _clock(time: float | None, period: float) -> Array:
    if time is None:
        return np.zeros(2)
    return np.array([math.sin(math.tau * time / period), math.cos(math.tau * time / period)])


class ObservationInput:
    """One input of the network, with the history of its terms."""

    def __init__(self, group: ObservationGroup, example: Readings) -> None:
        """Check a group's terms against readings of the right sizes."""
        self._readers = [_reader_of(name, term, example) for name, term in group.terms.items()]
        self._scales_first = group.scale_first
        sizes = [len(read(example)) for read in self._readers]
        lengths = [term.history_length or 1 for term in group.terms.values()]
        self.layout = " + ".join(f"{name} {size}×{length}" for name, size, length in zip(group.terms, sizes, lengths))

        scales, limits = [], []
        for (name, term), size in zip(group.terms.items(), sizes):
            require_size(f"observations.{name}.scale", term.scale, size, "that term has")
            scales.append(np.broadcast_to(1.0 if term.scale is None else term.scale, size))
            limits += [term.clip or (-math.inf, math.inf)] * size
        self._scales, (self._low, self._high) = np.concatenate(scales), np.transpose(limits)

        # The history has a row for each moment, oldest first. `_order` picks the network's input from it.
        self._moments = max(lengths)
        places = np.arange(self._moments * sum(sizes)).reshape(self._moments, -1)
        blocks = [block[-length:] for block, length in zip(np.split(places, np.cumsum(sizes)[:-1], axis=1), lengths)]
        self._order = np.concatenate([block.ravel() for block in blocks])
        if group.use_gym_history:
            self._order.sort()
        self.size = len(self._order)

    def remembered(self, history: Array | None, readings: Readings) -> Array:
        """Return the history (moments, numbers) with these readings added. An empty one is filled with them."""
        values = np.concatenate([read(readings) for read in self._readers])
        if self._scales_first:
            values = np.clip(values * self._scales, self._low, self._high)
        else:
            values = np.clip(values, self._low, self._high) * self._scales
        return np.tile(values, (self._moments, 1)) if history is None else np.vstack([history[1:], values])

    def flattened(self, history: Array) -> Array:
        """Return the network's input (size,) for a history."""
        return history.ravel()[self._order].astype(np.float32)
