"""The two kinds of action, as users give them: their spaces, and the checks of their values."""

from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium import spaces

from biped_env.gaits.library import GaitLibrary
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

_LEAST_SIDE = 1e-3


def velocity_space(library: GaitLibrary) -> spaces.Box:
    """Return the box of a library's commands.

    A side of no length gets some, which a learner that rescales its actions needs.
    """
    low, high = library.command_range
    spare = _LEAST_SIDE * (high - low < _LEAST_SIDE)
    return spaces.Box(np.float32(low - spare), np.float32(high + spare))


def checked_velocities(action: Any, shape: tuple[int | str, ...]) -> Array:
    """Return an action as finite numbers of this shape, in which a word stands for any length."""
    with suppress(TypeError, ValueError):
        numbers = np.asarray(action, float)
        fits = numbers.ndim == len(shape) and all(isinstance(a, str) or a == b for a, b in zip(shape, numbers.shape))
        if fits and np.isfinite(numbers).all():
            return numbers
    wanted, found = str(shape).replace("'", ""), " ".join(f"{action!r:.60}".split())
    raise InputError(f"the action must be finite numbers (forward, left, turn) of shape {wanted}, not {found}")


def checked_indices(actions: Any, primitives: int) -> Array:
    """Return sequences of actions as the indices (sequences, strides) of so many primitives."""
    try:
        actions = np.asarray(actions)
    except ValueError:
        raise InputError("the actions must have the shape (sequences, strides), but the rows differ") from None
    if actions.ndim != 2:
        raise InputError(f"the actions must have the shape (sequences, strides), not {actions.shape}")
    if actions.dtype.kind not in "iu":
        raise InputError(f"the actions must be whole numbers from 0 to {primitives - 1}, not {actions.dtype}")
    if actions.size and not 0 <= actions.min() <= actions.max() < primitives:
        wrong = actions.min() if actions.min() < 0 else actions.max()
        raise InputError(f"the actions must be whole numbers from 0 to {primitives - 1}, not {wrong}")
    return actions
