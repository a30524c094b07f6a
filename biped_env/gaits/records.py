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
    speeds: list[float] = Field(default_factory=list)  # if any, each turn comes at each of these paces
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


class Viability(Schema):
    """The state mask: a verdict on each primitive, in each cell of a square grid of gait states."""

    low: Pair
    high: Pair
    limit_share: float  # an allowed stride uses at most this much of the design's limits
    toppling_share: float  # and one that would use more than this is a fall
    error_low: list[Pair]  # for each primitive, the box of errors in the next gait state that the mask allows for
    error_high: list[Pair]
    verdicts: list[list[str]]  # for each primitive, a string of digits for each row of cells
    inside: list[str]  # the same for the viable set, with 1 for a cell in it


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
