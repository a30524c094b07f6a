"""The sections of the file of a `step` library."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from biped_env.control.step.pendulum import STATE_SIZE, Command, Pendulum
from biped_env.control.stride import STRIDE_SIZE
from biped_env.gaits.records import MAX_PRIMITIVES, shaped
from biped_env.gaits.step.robot_record import Length, RobotRecord, Triple
from biped_env.support.files import Schema

GaitStates = Annotated[list[list[float]], shaped(-1, STATE_SIZE)]


class Primitive(Schema):
    command: Triple  # the steady forward and leftward speed in m/s, and the turn in rad/s
    request: Triple  # what the controller is asked for, so that PyBullet gives that


class Gaits(Schema):
    """The robot and its controller. Every later section is measured for this one."""

    robot: RobotRecord
    radius: Length  # of the disc round the centre of mass that holds the robot in steady walking
    height: Length  # of the centre of mass
    step_time: float = Field(ge=0.02, le=5)
    step_width: Length
    friction: float = Field(gt=0)  # the most that the controller asks of the ground
    primitives: list[Primitive] = Field(min_length=1, max_length=MAX_PRIMITIVES)

    @property
    def pendulum(self) -> Pendulum:
        return Pendulum(self.height, self.step_time, self.step_width)

    @property
    def requests(self) -> list[Command]:
        return [Command(*primitive.request) for primitive in self.primitives]

    def without_speed_limits(self) -> dict[str, Any]:
        """Return the section for its digest, which leaves out the speed limits since no gait depends on them."""
        return self.model_dump(exclude={"robot": {"joints": {"__all__": {"speed"}}}})

    @model_validator(mode="after")
    def _starts_in_place(self) -> Self:
        if any(self.primitives[0].command):
            raise ValueError("the first primitive must step in place, since every episode starts in it")
        return self


class DesignSettings(Schema):
    """The settings with which a library was designed."""

    urdf: str = ""  # the file's name
    feet: list[str] = Field(default_factory=list)
    sole: list[float] = Field(default_factory=list)
    hold: dict[str, float] = Field(default_factory=dict)  # as asked for
    held: dict[str, float] = Field(default_factory=dict)  # the joints that are held, if not at zero
    seed: int = 0
    versions: dict[str, str] = Field(default_factory=dict)


class Fit(Schema):
    """The fitted affine maps.

    After the primitive p, a stride of a from z is `strides[p][a] + (z − fixed_points[p]) slopes[a]`.
    """

    fixed_points: GaitStates
    strides: Annotated[list[list[list[float]]], shaped(-1, -1, STRIDE_SIZE)]
    slopes: Annotated[list[list[list[float]]], shaped(-1, STATE_SIZE, STRIDE_SIZE)]


class SwitchMask(Schema):
    """The state mask. Its boxes are of the offset p and the coasting velocity; see `mask.py`."""

    verdicts: list[str]  # the mask table: for each last primitive, a digit for each next one
    strains: Annotated[list[list[float]], shaped(-1, -1)]  # likewise: the highest constraint use that was measured
    error_low: GaitStates  # for each primitive, the box of errors in its fitted stride that the mask allows for
    error_high: GaitStates
    settled_low: GaitStates  # and the box in which its allowed strides then end
    settled_high: GaitStates
