"""The sections of a `fitted` library's file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from biped_env.gaits.network import HIDDEN, INPUTS, OUTPUTS, STATE_SIZE
from biped_env.gaits.records import MAX_PRIMITIVES, shaped
from biped_env.support.files import Schema

AXES = ("forward (m/s)", "left (m/s)", "turn (rad/s)", "turn, walking (rad/s)")  # of the report's responses
Triple = Annotated[list[float], shaped(3)]
State = Annotated[list[float], shaped(STATE_SIZE)]
Range = Annotated[list[list[float]], shaped(2, 3)]  # the least command, and the greatest


class Network(Schema):
    """The weights (inputs, outputs) and biases of the network in `gaits/network.py`."""

    weights_1: Annotated[list[list[float]], shaped(INPUTS, HIDDEN)]
    biases_1: Annotated[list[float], shaped(HIDDEN)]
    weights_2: Annotated[list[list[float]], shaped(HIDDEN, HIDDEN)]
    biases_2: Annotated[list[float], shaped(HIDDEN)]
    weights_3: Annotated[list[list[float]], shaped(HIDDEN, OUTPUTS)]
    biases_3: Annotated[list[float], shaped(OUTPUTS)]


class Gaits(Schema):
    """All that an episode on `poly` depends on."""

    period: float = Field(gt=0)  # s for which each command is held
    radius: float = Field(gt=0)  # m
    range: Range
    commands: Annotated[list[list[float]], shaped(-1, 3), Field(max_length=MAX_PRIMITIVES)]  # the first is to stand
    standing_state: State  # in which every episode starts
    least_state: State  # the range that the network was fitted on
    greatest_state: State
    network: Network

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if not all(low <= 0 <= high for low, high in zip(*self.range)):
            raise ValueError("the range must hold zero")
        if not all(low < high for low, high in zip(self.least_state, self.greatest_state)):
            raise ValueError("least_state must be below greatest_state")
        if not any(forward > 0 and not any(rest) for forward, *rest in self.commands):
            raise ValueError("no command walks straight ahead")
        return self


class Source(Schema):
    """The robot and the controller to which the library was fitted.

    A file's address is its path from the library's folder, or its place in a pinned wheel.
    """

    mjcf: str
    controller: str  # "unitree", "holosoma", or MODULE:CLASS
    module_folder: str | None = None  # from which a user's module is imported
    working_folder: str | None = None  # in which that controller is made, so that its relative paths hold
    file_options: dict[str, str] = Field(default_factory=dict)  # the controller's keywords that are files
    options: dict[str, Any] = Field(default_factory=dict)  # and its others
    digests: dict[str, str] = Field(default_factory=dict)  # by address
    first_controls: list[float] = Field(default_factory=list)  # its answer to one fixed question; none if that varies


class Settings(Schema):
    """How the fit was made."""

    minutes: float  # of random walking that the network was fitted to
    seed: int
    mends: list[str]  # of the MJCF, or what was left out of a log
    versions: dict[str, str]


class Response(Schema):
    """How the robot answers commands along one axis, each of which it held from standing."""

    commands: list[float]
    delivered: list[float]  # along that axis, once steady
    dead_band: tuple[float, float]  # the least and the greatest command that delivered next to nothing
    step_command: float  # one brisk command
    step_velocities: list[float]  # in each stride after it
    lag: float | None  # s by which the robot then stays behind one that had its steady velocity at once


class Falls(Schema):
    """The falls in random walking within one range of commands."""

    range: Range
    strides: int = Field(gt=0)
    falls: int = Field(ge=0)


class HeldOut(Schema):
    """Errors on walking that the fit has not seen."""

    strides: int
    times: list[float]  # s ahead, with no feedback
    model_errors: list[float]  # m: the mean error of position at each of those
    command_errors: list[float]  # likewise, for a robot that does as it is told
    # Errors of the model in one stride:
    position_rms: float  # m
    position_worst: float
    turn_rms: float  # rad
    turn_worst: float
    examples: Annotated[list[list[list[list[float]]]], shaped(-1, 3, -1, 2)]  # paths: walked, modelled and commanded


class Report(Schema):
    """What was measured of the controller, and of the network."""

    responses: Annotated[list[Response], Field(min_length=len(AXES), max_length=len(AXES))]
    drift: Triple | None  # the velocity under a command of zero, after walking; None if it fell in that trial
    stopping_distance: float | None  # m, from the top speed; likewise
    falls: list[Falls]  # for each range that was tried, of which the last is the library's; none for a log
    held_out: HeldOut
    never_tried: list[str] = Field(default_factory=list)  # the ways and the primitives that a log lacks


class Box(Schema):
    centre: Triple
    rotation: Triple  # a rotation vector
    size: Triple
    colour: Triple


class Link(Schema):
    """A link, with the joint that moves it. At the joints' references, all links' axes are the base's."""

    name: str
    parent: int  # an earlier link; -1 for the base
    joint: str
    kind: Literal["revolute", "prismatic", "floating"]
    position: Triple  # of the joint, from the parent's
    axis: Triple
    reference: float
    boxes: list[Box]


class RecordedStride(Schema):
    """The postures of one stride in MuJoCo, which pictures of `poly` borrow."""

    start_state: State
    end_state: State
    postures: list[list[float]]  # evenly spaced: the base's height, roll and pitch, and then the joints' angles


class Appearance(Schema):
    """Enough of the robot to draw it, where there is no MuJoCo."""

    mass: float
    height: float = Field(gt=0)  # m, of its base
    links: Annotated[list[Link], Field(min_length=1)]
    strides: Annotated[list[RecordedStride], Field(min_length=1)]

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if any(not 0 <= link.parent < index for index, link in enumerate(self.links) if index):
            raise ValueError("each link's parent must come before it")
        if any({len(row) for row in stride.postures} != {2 + len(self.links)} for stride in self.strides):
            raise ValueError("each posture must have three numbers, and one more for each joint")
        return self
