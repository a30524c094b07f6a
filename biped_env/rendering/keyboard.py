"""Steering by hand: one key, one stride."""

from typing import Any

from biped_env.gaits.library import GaitLibrary

_HELP = "← ↑ → or a number: one stride    ↓: same gait    R: next world    Esc: quit"
_GAITS_A_LINE = 5


def play_by_keyboard(env: Any, seed: int) -> None:
    """`env` has the render mode "human"."""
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
                *_, info = env.step(action)


def action_for(key: str, library: GaitLibrary, info: dict[str, Any]) -> int | None:
    """Left and right are the sharpest turns. A digit picks any gait by its index."""
    arrows = {"Left": library.leftmost, "Right": library.rightmost, "Up": library.straight}
    return (arrows | {"Down": info["primitive"]} | {str(index): index for index in range(len(library))}).get(key)


def caption(library: GaitLibrary, info: dict[str, Any]) -> str:
    gaits = [
        f"{index}: {label} {'allowed' if allowed else 'MASKED'}"
        for index, (label, allowed) in enumerate(zip(library.labels, info["action_mask"]))
    ]
    lines = ["    ".join(gaits[first : first + _GAITS_A_LINE]) for first in range(0, len(gaits), _GAITS_A_LINE)]
    status = "that gait was masked, so the last one went on" if info["masked"] else ""
    return "\n".join([*lines, status if info["outcome"] == "running" else info["outcome"].upper(), _HELP])
