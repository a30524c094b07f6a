"""Design of a gait library for a robot, by least squares on the zero dynamics."""

import math
from collections.abc import Sequence

import numpy as np

from biped_env.gaits.paper.library import PaperLibrary
from biped_env.gaits.paper.limits import Limits
from biped_env.gaits.paper.objective import STEERING_SHAPE, Base, Objective, Target, shortfall, unpack_base
from biped_env.gaits.paper.records import DesignSettings, Gaits, Primitive
from biped_env.gaits.paper.solver import Solver, differences
from biped_env.gaits.paper.speeds import SpeedDesign, expected_solves
from biped_env.gaits.records import MAX_PRIMITIVES
from biped_env.robot.urdf import Robot
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_between
from biped_env.support.progress import Progress, silent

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
    speeds: Sequence[float] = (),
) -> PaperLibrary:
    """Design an uncertified library, with a primitive for each of `turns` in degrees, and then one for each of `paces`.

    With `speeds`, every turn comes at each of them. Paces and speeds are multiples of the straight gait's speed.
    """
    targets = _targets(turns, paces)
    require_between("friction", friction, 0.05, 2)
    limits = Limits.of(robot, friction, torque)
    require_between("torque", limits.torque, 1e-3, 1e5)
    objective = Objective(robot.chain, limits)
    if speeds:
        _check_speeds(turns, paces, speeds)
        solver = Solver(objective, expected_solves(turns, speeds), progress)
        base, _ = _with_one_fixed_point(solver, list({Target(), max(targets), min(targets)}))
        steering = SpeedDesign(solver, base, speeds).design(turns)
        targets = list(steering)
    else:
        base, steering = _with_one_fixed_point(Solver(objective, 1 + len(targets), progress), targets)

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
    settings = DesignSettings(
        turns=list(turns), paces=list(paces), speeds=list(speeds), friction=friction, torque=limits.torque
    )
    return PaperLibrary(gaits, settings)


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


def _check_speeds(turns: Sequence[float], paces: Sequence[float], speeds: Sequence[float]) -> None:
    for speed in speeds:
        require_between("a speed", speed, 0.3, 2)
    if paces:
        raise InputError("give paces or speeds, not both")
    if 1 not in speeds:
        raise InputError(
            "the speeds must include 1: they are multiples of the straight gait's, which starts an episode"
        )
    if len(set(speeds)) < len(speeds) or len(speeds) * len(turns) > MAX_PRIMITIVES:
        raise InputError(f"give each speed once, and at most {MAX_PRIMITIVES} pairs of speed and turn")


def _with_one_fixed_point(solver: Solver, targets: list[Target]) -> tuple[Base, dict[Target, Array]]:
    """Design a straight gait, and for each target a steering that shares its fixed point.

    The sharpest turn each way helps to shape the straight gait. The others then take it as given.
    """
    objective = solver.objective
    sharpest = [target for target in dict.fromkeys([max(targets), min(targets)]) if target.turn]
    others = [target for target in targets if target not in (Target(), *sharpest)]

    parameters = _straight(solver)
    base = unpack_base(objective.chain, parameters)
    steering = {target: _primitive(solver, base, target) for target in sharpest}
    base, steering = solver.jointly(parameters, steering)
    steering = {Target(): np.zeros(STEERING_SHAPE), **steering}
    _check(objective, base, steering)
    steering |= {target: _primitive(solver, base, target) for target in others}
    _check(objective, base, steering)
    return base, steering


def linearised_steering(objective: Objective, base: Base, target: Target) -> Array:
    """Return the paper's steering β = G⁻ᴿ [δz, ψ], from the stride map's Jacobian G in β at the straight gait."""

    def end(steering: Array) -> Array:
        return objective.walk_from(base, steering, base.fixed_point).ends[0, :3]

    jacobian = differences(end, np.zeros(math.prod(STEERING_SHAPE)))
    return np.linalg.pinv(jacobian) @ [*(target.fixed_point(base) - base.fixed_point), target.turn]


def _straight(solver: Solver) -> Array:
    angles, slopes, fixed_point, middle = _GUESS
    objective = solver.objective

    def residuals(parameters: Array) -> Array:
        return objective.straight(unpack_base(objective.chain, parameters))

    for haste in (1.0, 1.2, 1.5):
        guess = np.r_[angles, slopes, np.multiply(fixed_point, haste / objective.tempo), middle]
        if np.isfinite(residuals(guess)).all():
            return solver.solve(residuals, guess)
    raise InputError("this robot stalls in the first guess at a gait: its proportions are too far from the biped's")


def _primitive(solver: Solver, base: Base, target: Target) -> Array:
    velocity = solver.objective.straight_velocity(base)

    def residuals(steering: Array) -> Array:
        return solver.objective.primitive(base, steering, target, velocity)

    # Far from the straight gait the linear guess overshoots, so take the best part of it.
    guess = linearised_steering(solver.objective, base, target)
    costs = {share: np.sum(residuals(share * guess) ** 2) for share in (1.0, 0.5, 0.25, 0.0)}
    shares = [share for share, cost in costs.items() if np.isfinite(cost)]
    if not shares:
        raise InputError(f"{_describe(target)} is out of reach for this robot: it stalls")
    return solver.solve(residuals, guess * min(shares, key=costs.__getitem__))


def _describe(target: Target) -> str:
    if target.pace != 1:
        return f"a pace of {target.pace:g}"
    return f"a turn of {math.degrees(target.turn):g}°" if target.turn else "straight walking"


def _check(objective: Objective, base: Base, steering: dict[Target, Array]) -> None:
    for target, beta in steering.items():
        if cause := shortfall(objective.walk_from(base, beta, target.fixed_point(base)), objective.limits, target):
            raise InputError(f"{_describe(target)} is out of reach for this robot: {cause}")
