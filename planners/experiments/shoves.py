"""How many single shoves the robot survives."""

import math
from collections.abc import Sequence
from contextlib import closing
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from biped_env.backends.bullet.walker import BulletWalker, make_walker
from biped_env.backends.conditions import Conditions, Shove
from biped_env.control.stride import DURATION
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.models import WALKED
from biped_env.support.progress import Progress, silent

STRIDES_BEFORE = 3  # in which a robot that starts in another gait settles
STRIDES_AFTER = 4  # for which it must then stay up


class ShoveResult(NamedTuple):
    """How a robot took one shove, or the shares of many shoves in which it did so."""

    stays_up: float
    survives: float  # it stays up, and no joint goes past a stop or over its speed limit


def after_shove(walker: BulletWalker, shove: Shove) -> ShoveResult:
    """Shove the robot once in steady straight walking. A shove that outlasts its stride goes on into the next."""
    straight, rng = walker.library.primitives.straight, np.random.default_rng(0)
    walker.reset(Conditions())
    for _ in range(STRIDES_BEFORE * (walker.library.primitives.first != straight)):
        walker.walk(straight, rng)
    is_within_limits = True
    for _ in range(1 + STRIDES_AFTER):
        walked = walker.walk(straight, rng, shove)
        if walked.result != WALKED:
            return ShoveResult(stays_up=False, survives=False)
        is_within_limits &= not walker.controller.over_limits
        shove = shove._replace(time=shove.time - walked.stride[DURATION])
    return ShoveResult(stays_up=True, survives=is_within_limits)


def survives(walker: BulletWalker, shove: Shove) -> bool:
    """Tell whether the robot stays up after one shove, with its joints within their limits."""
    return bool(after_shove(walker, shove).survives)


def after_shoves(
    walker: BulletWalker, impulse: float, directions: int = 8, moments: int = 8, shift: float = 0.0
) -> ShoveResult:
    """Give shoves of this many N s from evenly spread directions, at evenly spread moments of a stride.

    `shift` moves both grids by this share of their spacing.
    """
    duration = walker.library.steady_strides[walker.library.primitives.straight, DURATION]
    shoves = [
        Shove(
            time=duration * (moment + shift) / moments,
            impulse=impulse,
            bearing=2 * math.pi * (way + shift) / directions,
        )
        for way, moment in product(range(directions), range(moments))
    ]
    return ShoveResult(*np.mean([after_shove(walker, shove) for shove in shoves], axis=0).tolist())


def survival(walker: BulletWalker, impulse: float, **grid: Any) -> float:
    """Return the share of such shoves that the robot survives."""
    return after_shoves(walker, impulse, **grid).survives


def usual_impulses(library: GaitLibrary) -> list[float]:
    """Return the shoves to try by default, in N s.

    For a robot that always balances, they go by the change of its velocity.
    """
    if not library.always_balances:
        return [0.5, 1, 2, 3, 4, 5, 6]
    return [float(f"{change * library.robot.mass:.3g}") for change in (0.2, 0.35, 0.55, 0.75, 1.0)]


def survival_curves(
    library: GaitLibrary, impulses: Sequence[float], progress: Progress = silent
) -> dict[str, list[float]]:
    curves: dict[str, list[float]] = {}
    controllers = (
        {library.name: False} if library.always_balances else {"the paper's controller": False, "balance=True": True}
    )
    for name, balance in controllers.items():
        with closing(make_walker(library, balance)) as walker:
            for done, impulse in enumerate(impulses, 1):
                shares = after_shoves(walker, impulse)
                curves.setdefault(name, []).append(shares.survives)
                if walker.controller.over_limits is not None:
                    curves.setdefault("stayed up, within limits or not", []).append(shares.stays_up)
                progress(name, done, len(impulses))
    return curves


def plot_survival(library: GaitLibrary, impulses: Sequence[float], curves: dict[str, list[float]]) -> Figure:
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.add_subplot()
    for name, shares in curves.items():
        axes.plot(impulses, 100 * np.array(shares), "o-", label=name.replace("$", r"\$"))
    axes.set(xlabel=f"one shove (N s) on a robot of {library.robot.mass:.1f} kg", ylabel="survived (%)", ylim=(-3, 103))
    axes.set_title(f"{library.name}: 8 directions at 8 moments", parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend()
    return figure
