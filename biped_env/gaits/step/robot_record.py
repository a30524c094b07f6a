"""A humanoid as a library's file holds it: numbers alone, so that it walks without its URDF or its meshes."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.spatial.transform import Rotation

from biped_env.gaits.records import Pair, shaped
from biped_env.robot.humanoid.model import Humanoid, Sole
from biped_env.robot.links import Body, Joint, Link, Mesh, Placement, Shape, placed_at
from biped_env.robot.meshes import snug_box
from biped_env.support.files import Schema

Triple = Annotated[list[float], shaped(3)]
Place = Annotated[list[float], shaped(6)]  # a position, and a rotation vector
Length = Annotated[float, Field(gt=0, le=100)]
_SIZES = {"box": {"size": 3}, "cylinder": {"radius": 1, "length": 1}, "sphere": {"radius": 1}}


class ShapeRecord(Schema):
    kind: Literal["box", "cylinder", "sphere"]
    sizes: list[Length]  # a box's three; a radius; or a radius and a length
    place: Place
    colour: Annotated[list[Annotated[float, Field(ge=0, le=1)]], shaped(4)]
    mesh: str | None = None  # which is drawn in place of this box, where it is found
    scale: Triple | None = None

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if len(self.sizes) != sum(_SIZES[self.kind].values()):
            raise ValueError(f"a {self.kind} has {sum(_SIZES[self.kind].values())} sizes")
        return self


class LinkRecord(Schema):
    name: str
    mass: float = Field(ge=0)
    centre: Triple
    inertia: Annotated[list[list[float]], shaped(3, 3)]
    looks: list[ShapeRecord]
    colliders: list[ShapeRecord]


class JointRecord(Schema):
    name: str
    position: Triple  # on the link above
    axis: Triple
    limits: Pair | None  # rad
    effort: float = Field(gt=0)  # N m
    speed: float | None = Field(default=None, gt=0)  # rad/s, at most


class SoleRecord(Schema):
    place: Place
    length: Length
    width: Length


class RobotRecord(Schema):
    """A humanoid's numbers, with its links and joints in the order that `Humanoid` has them."""

    links: list[LinkRecord]
    joints: list[JointRecord]
    soles: list[SoleRecord] = Field(min_length=2, max_length=2)

    @model_validator(mode="after")
    def _two_legs(self) -> Self:
        links, joints = len({link.name for link in self.links}), len({joint.name for joint in self.joints})
        if (links, joints) != (len(self.links), len(self.joints)) or (links, joints) not in ((11, 10), (13, 12)):
            raise ValueError("expected a torso, and five or six joints and links in each leg, each with its own name")
        if self.links[0].mass == 0 or any(abs(np.linalg.norm(joint.axis) - 1) > 1e-6 for joint in self.joints):
            raise ValueError("the torso must have a mass, and each joint's axis a length of 1")
        return self


def record_of(robot: Humanoid) -> RobotRecord:
    links = [
        LinkRecord(
            name=name,
            mass=_rounded(link.body.mass),
            centre=_rounded(link.body.centre),
            inertia=_rounded(link.body.inertia, 12),
            looks=[_shape_record(shape) for shape in link.looks],
            colliders=[_shape_record(snug_box(shape)) for shape in link.colliders],
        )
        for name, link in robot.links.items()
    ]
    joints = [
        JointRecord(
            name=name,
            position=_rounded(joint.placement.position),
            axis=_rounded(joint.axis),
            limits=[joint.lower, joint.upper] if np.isfinite(joint.lower) else None,
            effort=joint.effort,
            speed=joint.speed if np.isfinite(joint.speed) else None,
        )
        for name, joint in robot.joints.items()
    ]
    soles = [
        SoleRecord(place=_place(sole.placement), length=_rounded(sole.length, 6), width=_rounded(sole.width, 6))
        for sole in robot.soles
    ]
    return RobotRecord(links=links, joints=joints, soles=soles)


def humanoid_of(record: RobotRecord) -> Humanoid:
    links = {
        link.name: Link(
            body=Body(link.mass, np.array(link.centre), np.array(link.inertia)),
            looks=tuple(map(_shape, link.looks)),
            colliders=tuple(map(_shape, link.colliders)),
        )
        for link in record.links
    }
    names, joints = list(links), {}
    for index, joint in enumerate(record.joints):
        parent = names[index if index % (len(record.joints) // 2) else 0]
        lower, upper = joint.limits or (-np.inf, np.inf)
        placement, axis = placed_at(np.array(joint.position)), np.array(joint.axis)
        limits = lower, upper, joint.effort, joint.speed or np.inf
        joints[joint.name] = Joint("revolute", parent, names[index + 1], placement, axis, *limits)
    right, left = (Sole(_placement(sole.place), sole.length, sole.width) for sole in record.soles)
    return Humanoid(links, joints, (right, left))


def _rounded(values: Any, digits: int = 9) -> Any:
    return (np.round(values, digits) + 0.0).tolist()


def _place(placement: Placement) -> list[float]:
    return _rounded([*placement.position, *Rotation.from_matrix(placement.rotation).as_rotvec()], 6)


def _placement(place: list[float]) -> Placement:
    return Placement(np.array(place[:3]), Rotation.from_rotvec(place[3:]).as_matrix())


def _shape_record(shape: Shape) -> ShapeRecord:
    return ShapeRecord.model_validate(
        {
            "kind": shape.kind,
            "sizes": _rounded(np.clip(np.concatenate(list(shape.sizes.values())), 1e-5, 100), 5),
            "place": _place(shape.placement),
            "colour": _rounded(shape.colour, 3),
            "mesh": shape.mesh and shape.mesh.address,
            "scale": shape.mesh and list(shape.mesh.scale),
        }
    )


def _shape(record: ShapeRecord) -> Shape:
    numbers = iter(record.sizes)
    sizes = {name: tuple(next(numbers) for _ in range(count)) for name, count in _SIZES[record.kind].items()}
    mesh = Mesh(record.mesh, tuple(record.scale or (1.0, 1.0, 1.0))) if record.mesh else None
    return Shape(record.kind, sizes, _placement(record.place), tuple(record.colour), mesh=mesh)
