"""Steering by hand: one key, one stride."""

from typing import Any

import numpy as np

from biped_env.gaits.commands import nearest_allowed
from biped_env.gaits.library import GaitLibrary
from biped_env.support.compiled import Array

_HELP = "← ↑ → or a number: one stride    ↓: same gait    R: next world    Esc: quit"
_HELP_WITH_STOP = "↑ faster   ↓ slower, back   ← → turn   A D sidestep   space: stop   R: next world   Esc: quit"
_GAITS_A_LINE = 5


def play_by_keyboard(env: Any, seed: int) -> None:
    """Let the user steer the robot with the keys. `env` must have the render mode "human"."""
    _, info = env.reset(seed=seed)
    window = env.viewer.window
    while window.is_open:
        window.set_caption(caption(env.library, info))
        for key in window.take_keys()[-1:]:  # keys held down during a stride must not pile up
            if key in ("Escape", "q"):
                return
            if key.lower() == "r":
                seed += 1
                _, info = env.reset(seed=seed)
            elif info["outcome"] == "running" and (action := action_for(key, env.library, info)) is not None:
                *_, info = env.step(env.library.commands[action] if env.options.takes_velocities else action)


def action_for(key: str, library: GaitLibrary, info: dict[str, Any]) -> int | None:
    """Return the primitive that a key asks for, or None.

    Left and right are the sharpest turns, and a digit picks a gait by its index.
    """
    if library.primitives.can_stop and (wanted := _wanted(key, library.commands, info["primitive"])) is not None:
        return int(nearest_allowed(library.commands, np.array(wanted), np.ones(len(library), bool)))
    arrows = {
        "Left": library.primitives.leftmost,
        "Right": library.primitives.rightmost,
        "Up": library.primitives.straight,
    }
    return (arrows | {"Down": info["primitive"]} | {str(index): index for index in range(len(library))}).get(key)


def _wanted(key: str, commands: Array, current: int) -> tuple[float, float, float] | None:
    """Return the velocity that a key asks of a robot that can stop. A turn keeps the present speed."""
    speeds = np.unique(commands[:, 0])
    speed = commands[current, 0]
    gear = int(np.searchsorted(speeds, speed))
    turns = commands[commands[:, 0] == max(speed, 0), 2]
    return {
        "Up": (speeds[min(gear + 1, len(speeds) - 1)], 0, 0),
        "Down": (speeds[max(gear - 1, 0)], 0, 0),
        "Left": (max(speed, 0), 0, turns.max()),
        "Right": (max(speed, 0), 0, turns.min()),
        "a": (0, commands[:, 1].max(), 0),
        "d": (0, commands[:, 1].min(), 0),
        "space": (0, 0, 0),
    }.get(key.lower() if len(key) == 1 else key)


def caption(library: GaitLibrary, info: dict[str, Any]) -> str:
    gaits = [
        f"{index}: {label} {'allowed' if allowed else 'MASKED'}"
        for index, (label, allowed) in enumerate(zip(library.labels, info["action_mask"]))
    ]
    lines = ["    ".join(gaits[first : first + _GAITS_A_LINE]) for first in range(0, len(gaits), _GAITS_A_LINE)]
    keys = _HELP_WITH_STOP if library.primitives.can_stop else _HELP
    status = "that gait was masked, so another ran" if info["masked"] else ""
    return "\n".join([*lines, status if info["outcome"] == "running" else info["outcome"].upper(), keys])
