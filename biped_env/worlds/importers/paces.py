"""Checking tracks against how people walk, which catches a wrong unit, frame rate or order of columns."""

import warnings
from collections.abc import Iterable

import numpy as np

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

POSSIBLE_SPEEDS = (0.05, 4.0)  # m/s: a median beyond these is refused
USUAL_SPEEDS = (0.3, 2.2)  # and beyond these, it gets a warning
_LIKELY_SPEEDS = (0.8, 1.8)  # a repair is called likely only if it gives one of these
_WALKING_SPEED = 1.3
_LONG_GAP = 10  # times the usual step

Path = list[tuple[float, float, float]]


def median_speed(paths: Iterable[Path]) -> float:
    """Return the median speed in m/s of the steps in which someone moves, or 0 if nobody does."""
    seconds, metres = _steps(paths)
    moves = (metres > 0) & (seconds > 0)
    return float(np.median(metres[moves] / seconds[moves])) if moves.any() else 0.0


def check_speed(paths: list[Path], scale: float, period: float) -> None:
    """Refuse tracks at a speed at which people do not walk, and name the likely cause.

    `scale` and `period` are the units that were used.
    """
    speed = median_speed(paths)
    if speed == 0 or USUAL_SPEEDS[0] <= speed <= USUAL_SPEEDS[1]:
        if fast := sum(median_speed([path]) > POSSIBLE_SPEEDS[1] for path in paths):
            cause = f"{fast} of the {len(paths)} tracks are faster than {POSSIBLE_SPEEDS[1]:g} m/s, and may be vehicles"
            warnings.warn(f"{cause}; they are kept", stacklevel=3)
        return
    advice = _advice(speed, scale, period)
    if not POSSIBLE_SPEEDS[0] <= speed <= POSSIBLE_SPEEDS[1]:
        raise InputError(
            f"a median speed of {speed:.3g} m/s is no pedestrian's; {advice}. If it is right, add --any-speed"
        )
    warnings.warn(f"a median speed of {speed:.2g} m/s is unusual for pedestrians; {advice}", stacklevel=3)


def _advice(speed: float, scale: float, period: float) -> str:
    repairs = {
        "the unit is cm (--unit cm)": speed / scale / 100,
        "the unit is mm (--unit mm)": speed / scale / 1000,
        "the times are in ms (--seconds-per-frame 0.001)": speed * period * 1e3,
        "the times are in µs (--seconds-per-frame 1e-6)": speed * period * 1e6,
        "the times are in ns (--seconds-per-frame 1e-9)": speed * period * 1e9,
    }
    likely = [cause for cause, repaired in repairs.items() if _LIKELY_SPEEDS[0] <= repaired <= _LIKELY_SPEEDS[1]]
    advice = f"most likely {likely[0]}" if likely else "check --seconds-per-frame and --unit"
    advice += ", or the id comes first (--columns id,frame,x,y)"
    if speed < _WALKING_SPEED:
        return advice
    guess = scale * _WALKING_SPEED / speed
    return f"{advice}; for pixels, give --scale, the metres to one (about {guess:.2g} would make it a walk)"


def check_gaps(paths: list[Path]) -> None:
    seconds, _ = _steps(paths)
    if gaps := int(np.sum(seconds > max(_LONG_GAP * np.median(seconds), 2.0))):
        cause = f"{gaps} times, someone is unseen for up to {seconds.max():.3g} s"
        warnings.warn(f"{cause}; they are taken to walk straight meanwhile", stacklevel=3)


def _steps(paths: Iterable[Path]) -> tuple[Array, Array]:
    """Return the duration and the length of each step of everyone."""
    steps = np.concatenate([np.zeros((0, 3)), *(np.diff(path, axis=0) for path in paths)])
    return steps[:, 0], np.hypot(steps[:, 1], steps[:, 2])
