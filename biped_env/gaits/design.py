"""Design of a gait library for a robot, by least squares on the zero dynamics."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.limits import Limits, sample_strides, usage
from biped_env.gaits.objective import STEERING_SHAPE, Base, Objective, Target, unpack_base
from biped_env.gaits.records import MAX_PRIMITIVES, DesignSettings, Gaits, Primitive
from biped_env.robot.urdf import Robot
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_between
from biped_env.support.progress import Progress, silent

TURN_TOLERANCE = math.radians(0.5)
_EVALUATIONS = 120  # of the residuals, in each solve
_DIFFERENCE = 1e-6
# A gait that walks, as the first guess: touchdown angles, their slopes, z*, and the middle Bézier columns.
_GUESS = (
    [-0.047, -0.321, 0.309, -0.006, 0.071, -0.787, 0.402],
    [-0.531, -2.931, -0.031, 0.555, -2.383, 2.216, -1.248],
    [0.4, 1.435],
    [-0.048, 0.148, -1.649, 0.19, 0.833, 0.221, 0.247, -0.165, -0.56, 0.422, -0.906, -1.195, 2.448, 0.571],
)


def design(
    robot: Robot,
    turns: Sequence[float],
    paces: Sequence[float] = (),
    friction: float = 0.5,
    torque: float | None = None,
    progress: Progress = silent,
) -> GaitLibrary:
    """An uncertified library: a primitive for each of `turns` (degrees), then one for each of `paces`."""
    targets = _targets(turns, paces)
    require_between("friction", friction, 0.05, 2)
    limits = Limits.of(robot, friction, torque)
    require_between("torque", limits.torque, 1e-3, 1e5)
    # The sharpest turn each way helps to shape the straight gait. The others then take it as given.
    sharpest = [target for target in dict.fromkeys([max(targets), min(targets)]) if target.turn]
    others = [target for target in targets if target not in (Target(), *sharpest)]
    solver = _Solver(Objective(robot.chain, limits), 2 + len(sharpest) + len(others), progress)

    parameters = solver.straight()
    base = unpack_base(robot.chain, parameters)
    base, steering = solver.jointly(parameters, {target: solver.primitive(base, target) for target in sharpest})
    steering[Target()] = np.zeros(STEERING_SHAPE)
    _check(robot, limits, base, steering)
    steering |= {target: solver.primitive(base, target) for target in others}
    _check(robot, limits, base, steering)

    primitives = [
        Primitive(turn=target.turn, pace=target.pace, steering=steering[target].reshape(STEERING_SHAPE).tolist())
        for target in targets
    ]
    gaits = Gaits(
        urdf=robot.urdf,
        end_phase=base.gait.end,
        bezier=base.gait.bezier.tolist(),
        gait_state=base.fixed_point.tolist(),
        primitives=primitives,
    )
    settings = DesignSettings(turns=list(turns), paces=list(paces), friction=friction, torque=limits.torque)
    return GaitLibrary(gaits, settings)


def _targets(turns: Sequence[float], paces: Sequence[float]) -> list[Target]:
    for turn in turns:
        require_between("a turn, in degrees,", turn, -180, 180)
    for pace in paces:
        require_between("a pace", pace, 0.5, 2)
    targets = [Target(math.radians(turn)) for turn in turns] + [Target(0.0, pace) for pace in paces]
    if 0 not in turns:
        raise InputError("the turns must include 0: every episode starts in straight walking")
    if len(set(targets)) < len(targets) or len(targets) > MAX_PRIMITIVES:
        raise InputError(f"give each turn and pace once, and at most {MAX_PRIMITIVES} in all; pace 1 is turn 0")
    return targets


def linearised_steering(objective: Objective, base: Base, target: Target) -> Array:
    """The paper's β = G⁻ᴿ [δz, ψ], from the stride map's Jacobian G in β at the straight gait."""

    def end(steering: Array) -> Array:
        states = base.fixed_point[None]
        return sample_strides(objective.chain, base.gait, steering.reshape(STEERING_SHAPE), states).ends[0, :3]

    jacobian = _differences(end, np.zeros(math.prod(STEERING_SHAPE)))
    return np.linalg.pinv(jacobian) @ [*(target.fixed_point(base) - base.fixed_point), target.turn]


def _differences(function: Callable[[Array], Array], point: Array) -> Array:
    here = function(point)
    nudged = [function(point + _DIFFERENCE * unit) for unit in np.eye(len(point))]
    return np.nan_to_num(np.transpose(nudged - here) / _DIFFERENCE)


class _Solver:
    def __init__(self, objective: Objective, solves: int, progress: Progress) -> None:
        self.objective, self.solves, self.progress, self.solved = objective, solves, progress, 0

    def straight(self) -> Array:
        angles, slopes, fixed_point, middle = _GUESS

        def residuals(parameters: Array) -> Array:
            return self.objective.straight(unpack_base(self.objective.chain, parameters))

        for haste in (1.0, 1.2, 1.5):
            guess = np.r_[angles, slopes, np.multiply(fixed_point, haste / self.objective.tempo), middle]
            if np.isfinite(residuals(guess)).all():
                return self._solve(residuals, guess)
        raise InputError("this robot stalls in the first guess at a gait: its proportions are too far from the biped's")

    def primitive(self, base: Base, target: Target) -> Array:
        still = np.zeros(STEERING_SHAPE)
        velocity = sample_strides(self.objective.chain, base.gait, still, base.fixed_point[None]).velocity[0]

        def residuals(steering: Array) -> Array:
            return self.objective.primitive(base, steering, target, velocity)

        # Far from the straight gait the linear guess overshoots, so take the best part of it.
        guess = linearised_steering(self.objective, base, target)
        costs = {share: np.sum(residuals(share * guess) ** 2) for share in (1.0, 0.5, 0.25, 0.0)}
        shares = [share for share, cost in costs.items() if np.isfinite(cost)]
        if not shares:
            raise InputError(f"{_describe(target)} is out of reach for this robot: it stalls")
        return self._solve(residuals, guess * min(shares, key=costs.__getitem__))

    def jointly(self, parameters: Array, steering: dict[Target, Array]) -> tuple[Base, dict[Target, Array]]:
        objective, size = self.objective, len(parameters)

        def split(point: Array) -> tuple[Base, dict[Target, Array]]:
            rows = point[size:].reshape(-1, math.prod(STEERING_SHAPE))
            return unpack_base(objective.chain, point[:size]), dict(zip(steering, rows))

        def residuals(point: Array) -> Array:
            base, turns = split(point)
            parts = [objective.primitive(base, beta, target) for target, beta in turns.items()]
            return np.concatenate([objective.straight(base), *parts])

        def jacobian(point: Array) -> Array:
            # Each turn's β touches its own residuals alone, which saves two thirds of the strides.
            base, turns = split(point)
            shared = _differences(lambda head: residuals(np.r_[head, point[size:]]), point[:size])
            blocks = [_differences(partial(objective.primitive, base, target=t), beta) for t, beta in turns.items()]
            own = block_diag(np.zeros((len(objective.straight(base)), 0)), *blocks)
            return np.hstack([shared, own])

        return split(self._solve(residuals, np.concatenate([parameters, *steering.values()]), jacobian))

    def _solve(
        self, residuals: Callable[[Array], Array], guess: Array, jacobian: Callable[[Array], Array] | None = None
    ) -> Array:
        """A trial point at which the robot stalls gives NaN, which the trust-region method rejects."""
        evaluations = count(self.solved * _EVALUATIONS)

        def counted(change: Array) -> Array:
            self.progress("Designing gaits", next(evaluations), self.solves * _EVALUATIONS)
            return residuals(guess + change)

        slopes = jacobian or partial(_differences, residuals)
        result = least_squares(
            counted, np.zeros(len(guess)), lambda change: slopes(guess + change), x_scale=0.02, max_nfev=_EVALUATIONS
        )
        self.solved += 1
        self.progress("Designing gaits", self.solved * _EVALUATIONS, self.solves * _EVALUATIONS)
        return guess + result.x


def _describe(target: Target) -> str:
    if target.pace != 1:
        return f"a pace of {target.pace:g}"
    return f"a turn of {math.degrees(target.turn):g}°" if target.turn else "straight walking"


def _check(robot: Robot, limits: Limits, base: Base, steering: dict[Target, Array]) -> None:
    """The penalties are soft, so refuse a result that misses its turn or breaks a limit."""
    for target, beta in steering.items():
        walk = sample_strides(robot.chain, base.gait, beta.reshape(STEERING_SHAPE), target.fixed_point(base)[None])
        share, limit = max((float(used.max()), name) for name, used in usage(walk, limits).items())
        if share > 1:
            cause = f"the best gait found breaks the limit on {limit} by {share - 1:.0%}"
        elif not abs(walk.ends[0, 2] - target.turn) < TURN_TOLERANCE:
            cause = f"the best gait found turns {math.degrees(walk.ends[0, 2]):.1f}°"
        else:
            continue
        raise InputError(f"{_describe(target)} is out of reach for this robot: {cause}")
