"""The sequences of commands with which a robot is driven."""

import numpy as np

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

_JUMP_CHANCE = 0.4  # of a new command at each stride, so one is held for 2.5 strides on average
_PART_ZERO, _ALL_ZERO = 0.25, 0.08  # the chances that one part of a new command is zero, and that all are
_SMALL_CHANCE = 0.12  # that a new command is scaled down, since dead bands and standing lie near zero
_NUDGE = 0.12  # of the range: the usual size of a planner's small corrections


def checked_range(ends: Array) -> Array:
    """Return a range of commands (2, 3), widened to hold zero, since every episode starts from standing."""
    low, high = ends
    if not (np.isfinite(ends).all() and np.all(low <= high) and high[0] >= 0.05):
        raise InputError("each part of the range needs a low end and then a high end, and forward must reach 0.05 m/s")
    return np.array([np.minimum(low, 0), np.maximum(high, 0)]) + 0.0


def jumping_commands(command_range: Array, count: int, rng: np.random.Generator) -> Array:
    """Return commands (count, 3) that jump about the range (2, 3). They are the hardest to predict."""
    commands, command = np.zeros((count, 3)), any_command(command_range, rng)
    for index in range(count):
        commands[index] = command = any_command(command_range, rng) if rng.random() < _JUMP_CHANCE else command
    return commands


def mixed_commands(command_range: Array, count: int, rng: np.random.Generator) -> Array:
    """Return commands (count, 3) to fit to. Beside jumps, they have small commands, corrections and long holds."""
    low, high = command_range
    commands, command = np.zeros((count, 3)), np.zeros(3)
    for index in range(count):
        if index % 20 == 0:  # a new style every few seconds
            jump_chance, nudge_chance = rng.choice([0.1, _JUMP_CHANCE, _JUMP_CHANCE]), rng.choice([0.0, 0.5])
        if rng.random() < jump_chance:
            command = any_command(command_range, rng) * (rng.uniform(0, 0.3) if rng.random() < _SMALL_CHANCE else 1)
        elif rng.random() < nudge_chance:
            command = np.clip(command + _NUDGE * (high - low) * rng.standard_normal(3), low, high)
        commands[index] = command
    return commands


def any_command(command_range: Array, rng: np.random.Generator) -> Array:
    return rng.uniform(*command_range) * (rng.random(3) > _PART_ZERO) * (rng.random() > _ALL_ZERO)
