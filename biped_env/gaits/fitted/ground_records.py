"""The section `ground` of a `fitted` library's file."""

from typing import Annotated

import numpy as np
from pydantic import Field

from biped_env.gaits.footing import HIDDEN, INPUTS, OUTPUTS, Footing, TermLayers
from biped_env.gaits.records import shaped
from biped_env.support.compiled import Array
from biped_env.support.files import Schema

SURE = 0.01  # the chance of not getting past, below which the report says that the robot can cross something
PAST, STUCK, FELL = range(3)  # how a try ends


def shown_size(kind: str, sizes: Array | float) -> Array:
    """Return sizes as a report shows them: a ramp's slope in degrees, and any other rise in centimetres."""
    return np.degrees(np.arctan(sizes)) if kind == "ramp" else 100 * np.asarray(sizes)


class TermNetwork(Schema):
    """The weights and biases of one network in `gaits/footing.py`."""

    weights_1: Annotated[list[list[float]], shaped(INPUTS, HIDDEN)]
    biases_1: Annotated[list[float], shaped(HIDDEN)]
    weights_2: Annotated[list[list[float]], shaped(HIDDEN, HIDDEN)]
    biases_2: Annotated[list[float], shaped(HIDDEN)]
    weights_3: Annotated[list[list[float]], shaped(OUTPUTS, HIDDEN)]
    biases_3: Annotated[list[float], shaped(OUTPUTS)]


class MostCrossed(Schema):
    """The highest step in metres, and the steepest slope in metres a metre, that any try got past. See `Footing`."""

    up: float = Field(ge=0)
    down: float = Field(ge=0)
    ascent: float = Field(ge=0)
    descent: float = Field(ge=0)
    sticking_rise: float = Field(ge=0)
    sticking_slope: float = Field(ge=0)


class GroundModel(Schema):
    """All that an episode on ground depends on, beside the gaits."""

    stride: TermNetwork
    outlook: TermNetwork
    most: MostCrossed

    def footing(self, radius: float) -> Footing:
        layers = TermLayers.zeros(2)
        for own, network in zip(layers, (self.stride, self.outlook)):
            for name, values in network:
                own[name][:] = values
        return Footing(layers, radius, **self.most.model_dump())


class Ability(Schema):
    """What the robot can cross of one kind of ground, in one direction, when it walks straight at it."""

    kind: str
    is_up: bool
    size: float  # the greatest rise in m, or slope, at which the fitted chance is under `SURE` at the best speed; or 0
    speed: float  # that forward command, in m/s
    chances: Annotated[list[list[float]], shaped(-1, 4)]  # rows of a size, and its chance at each of three speeds
    tries: list[tuple[float, float, int]]  # the size, the forward command, and how it ended


UNTRIED = 1.0  # the `least` of the bin for strides over more than any try got past


class Bin(Schema):
    """The held-out strides whose fitted chance of a fall is within a range."""

    least: float
    strides: int
    expected: float  # falls
    falls: int


class GroundReport(Schema):
    tries: int
    strides: int
    falls: int
    seed: int
    abilities: list[Ability]
    held_out: list[Bin]
    versions: dict[str, str]


class GroundFit(Schema):
    model: GroundModel
    report: GroundReport
