"""The sections of a gait library's file."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from biped_env.control.constraints import OUTPUTS, STEERING_TERMS
from biped_env.control.stride import STRIDE_SIZE
from biped_env.gaits.polynomials import TERMS
from biped_env.support.files import Schema

MAX_PRIMITIVES = 64


def shaped(*shape: int) -> AfterValidator:
    """Require nested lists of this shape; -1 stands for any length."""

    def check(value: Any) -> Any:
        found = np.array(value, dtype=object).shape
        if len(found) != len(shape) or any(wanted not in (-1, size) for wanted, size in zip(shape, found)):
            raise ValueError(f"expected an array of shape {shape}, found {found}")
        return value

    return AfterValidator(check)


Pair = Annotated[list[float], shaped(2)]


class Primitive(Schema):
    turn: float  # rad a stride, as asked for
    pace: float  # speed over the straight gait's, as asked for
    steering: Annotated[list[list[list[float]]], shaped(2, OUTPUTS, STEERING_TERMS)]  # β: left step, right step


class Gaits(Schema):
    """The robot and its controllers. Every later section is computed from this one."""

    urdf: str
    end_phase: float  # θ⁻
    bezier: Annotated[list[list[float]], shaped(OUTPUTS, 6)]
    gait_state: Pair  # near the fixed points: where the search for them starts
    primitives: list[Primitive] = Field(min_length=1, max_length=MAX_PRIMITIVES)


class DesignSettings(Schema):
    turns: list[float]  # degrees
    paces: list[float]
    friction: float
    torque: float = Field(gt=0)


class Cycles(Schema):
    fixed_points: Annotated[list[list[float]], shaped(-1, 2)]  # z*
    heading_offset: float


class Fit(Schema):
    """The polynomial actions, valid for gait states from `low` to `high`."""

    low: Pair
    high: Pair
    coefficients: Annotated[list[list[list[float]]], shaped(-1, TERMS, STRIDE_SIZE)]


class Certificate(Schema):
    """The terms of the paper's Theorem 1."""

    contraction: float  # λ
    jacobians: list[list[Pair]]  # A_p
    lyapunov: list[list[Pair]]  # S_p
    sos_levels: list[float]  # the basin levels proved for the second-order Taylor models
    levels: list[float]  # κ̄_p: those levels, shrunk to where the exact map agrees
    kappa: float
    omega: float  # Ω0 and Ω are the intersection and the union of the sets V_p ≤ ω
    mu: float
    dwell_bound: float  # N̄d = N̄a = ln μ / ln(1/λ)
    chatter_bound: int  # N̄0; 0 where part (ii) of the theorem does not apply


class Soak(Schema):
    """Random admissible strides in PyBullet, each compared with the zero dynamics from the same gait state."""

    seed: int
    strides: int
    falls: int
    position_rms: float  # m
    position_worst: float
    turn_rms: float  # rad
    turn_worst: float
    gait_state_rms: Pair
    duration_rms: float  # s
    gait_state_low: Pair  # the range visited
    gait_state_high: Pair
    outside_omega: int  # strides that ended outside Ω
