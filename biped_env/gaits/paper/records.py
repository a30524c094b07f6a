"""The sections of the file of a library of the paper's gaits."""

from typing import Annotated

from pydantic import Field

from biped_env.control.paper.constraints import OUTPUTS, STEERING_TERMS
from biped_env.gaits.polynomials import PAPER_COLUMNS, TERMS
from biped_env.gaits.records import MAX_PRIMITIVES, Pair, shaped
from biped_env.support.files import Schema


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
    coefficients: Annotated[list[list[list[float]]], shaped(-1, TERMS, PAPER_COLUMNS)]  # of a stride, but with z first


class Viability(Schema):
    """The state mask: an entry for each primitive, in each cell of a square grid of gait states."""

    low: Pair
    high: Pair
    limit_share: float  # an allowed stride uses at most this much of the design's limits
    toppling_share: float  # and one that would use more than this is a fall
    error_low: list[Pair]  # for each primitive, the box of errors in the next gait state that the mask allows for
    error_high: list[Pair]
    verdicts: list[list[str]]  # the mask table: for each primitive, a string of digits for each row of cells
    inside: list[str]  # the same for the viable set, with 1 for a cell in it
