"""Whether falls follow from commands, and the narrower range that would then avoid them."""

from itertools import product

import numpy as np
from scipy.stats import binom

from biped_env.fitting.walks import commands_of
from biped_env.gaits.fitted.records import Falls
from biped_env.support.compiled import Array

_MEMORY = 3  # strides: a fall may come of any of so many last commands
_SHARES = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4)  # to which one end of the range may be cut
_SIGNIFICANT = 2e-4  # small, since dozens of cuts are tried


def falls_in(rows: Array, command_range: Array) -> Falls:
    """Count the strides and the falls in these `WalkRow`s."""
    walked = rows[~rows["is_first"]]
    return Falls(range=command_range.tolist(), strides=len(walked), falls=int(walked["fell"].sum()))


def narrower_range(rows: Array, command_range: Array) -> Array | None:
    """Return the range (2, 3) with one end cut, if the falls in these `WalkRow`s crowd beyond that cut. Otherwise None.

    If falls had nothing to do with commands, those beyond a cut would be binomial, by the share of strides there.
    """
    commands, walks = commands_of(rows), np.cumsum(rows["is_first"])
    recent = [np.roll(commands, age, axis=0) * (np.roll(walks, age) == walks)[:, None] for age in range(_MEMORY)]
    walked, fell = ~rows["is_first"], rows["fell"] & ~rows["is_first"]
    best, least_chance = None, _SIGNIFICANT
    for end, axis, share in product(range(2), range(3), _SHARES):
        cut, sign = round(share * command_range[end, axis], 2), 2 * end - 1
        is_beyond = (sign * np.array(recent)[..., axis] > sign * cut).any(axis=0)
        chance = binom.sf(np.count_nonzero(fell & is_beyond) - 1, fell.sum(), is_beyond[walked].mean())
        if chance < least_chance:
            best, least_chance = command_range.copy(), chance
            best[end, axis] = cut
    return best
