"""The least-squares solves of which a design is made."""

from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from biped_env.gaits.paper.objective import Base, Objective, Target, unpack_base
from biped_env.support.compiled import Array
from biped_env.support.progress import Progress

EVALUATIONS = 120  # of the residuals, in each solve
_DIFFERENCE = 1e-6

Residuals = Callable[[Array], Array]


def differences(function: Residuals, point: Array) -> Array:
    """Return the Jacobian of a function at a point, by forward differences."""
    here = function(point)
    nudged = [function(point + _DIFFERENCE * unit) for unit in np.eye(len(point))]
    return np.nan_to_num(np.transpose(nudged - here) / _DIFFERENCE)


class Solver:
    """The least-squares solver of one design.

    It expects about `solves` full solves, and reports its progress through them.
    """

    def __init__(self, objective: Objective, solves: float, progress: Progress) -> None:
        self.objective = objective
        self._progress = progress
        self._total = solves * EVALUATIONS
        self._done = 0

    def solve(self, residuals: Residuals, guess: Array, jacobian: Residuals | None = None, share: float = 1) -> Array:
        """Return the parameters that minimise the squared residuals, starting from a guess.

        A trial point at which the robot stalls gives NaN, which the trust-region method rejects.

        `share` is of the usual number of evaluations.
        """
        evaluations = count(self._done)
        most = max(int(share * EVALUATIONS), 2)

        def counted(change: Array) -> Array:
            self._report(next(evaluations))
            return residuals(guess + change)

        slopes = jacobian or partial(differences, residuals)
        start = np.zeros(len(guess))
        result = least_squares(counted, start, lambda change: slopes(guess + change), x_scale=0.02, max_nfev=most)
        self._done += most
        self._report(self._done)
        return guess + result.x

    def jointly(self, parameters: Array, primitives: dict[Target, Array]) -> tuple[Base, dict[Target, Array]]:
        """Improve the straight gait and these primitives together, and return them."""
        objective, size = self.objective, len(parameters)

        def split(point: Array) -> tuple[Base, dict[Target, Array]]:
            rows = np.split(point[size:], max(len(primitives), 1))
            return unpack_base(objective.chain, point[:size]), dict(zip(primitives, rows))

        def residuals(point: Array) -> Array:
            base, parts = split(point)
            return np.concatenate(
                [objective.straight(base), *(objective.primitive(base, parts[key], key) for key in parts)]
            )

        def jacobian(point: Array) -> Array:
            # Each primitive's parameters touch its own residuals alone, which saves two thirds of the strides.
            base, parts = split(point)
            shared = differences(lambda head: residuals(np.r_[head, point[size:]]), point[:size])
            blocks = [differences(partial(objective.primitive, base, target=key), parts[key]) for key in parts]
            return np.hstack([shared, block_diag(np.zeros((len(objective.straight(base)), 0)), *blocks)])

        return split(self.solve(residuals, np.concatenate([parameters, *primitives.values()]), jacobian))

    def _report(self, done: int) -> None:
        self._progress("Designing gaits", min(done, self._total), self._total)
