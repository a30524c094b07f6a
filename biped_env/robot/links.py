"""Rigid bodies and their shapes, and how they move from frame to frame and add up."""

from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array

FLIP = np.diag([1.0, -1.0, 1.0])  # the mirror between right and left
GREY = (0.8, 0.82, 0.85, 1.0)


class Placement(NamedTuple):
    """One frame, as seen from another."""

    position: Array
    rotation: Array  # (3, 3)

    def then(self, inner: "Placement") -> "Placement":
        return Placement(self.position + self.rotation @ inner.position, self.rotation @ inner.rotation)

    def carry(self, points: Array) -> Array:
        """Take points (..., 3) from the inner frame into the outer one."""
        return points @ self.rotation.T + self.position

    def inverse(self) -> "Placement":
        return Placement(-self.rotation.T @ self.position, self.rotation.T)


def placed_at(position: Array | tuple[float, float, float]) -> Placement:
    return Placement(np.array(position, float), np.eye(3))


HERE = placed_at((0, 0, 0))


def rotation_about(axis: Array | tuple[float, float, float], angle: float) -> Array:
    """Return the matrix (3, 3) of a rotation about a unit axis by an angle in radians, by Rodrigues' formula."""
    x, y, z = axis
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


class Body(NamedTuple):
    """The mass, the centre of mass and the inertia of a rigid body."""

    mass: float
    centre: Array
    inertia: Array  # (3, 3) about the centre

    def seen_from(self, frame: Placement) -> "Body":
        centre = frame.position + frame.rotation @ self.centre
        return Body(self.mass, centre, frame.rotation @ self.inertia @ frame.rotation.T)

    def mirrored(self) -> "Body":
        return self.seen_from(Placement(np.zeros(3), FLIP))

    def plus(self, other: "Body") -> "Body":
        """Return this body and another as one, by the parallel-axis theorem."""
        if not (self.mass and other.mass):
            return (other if other.mass else self)._replace(inertia=self.inertia + other.inertia)
        mass = self.mass + other.mass
        apart = other.centre - self.centre
        spread = self.mass * other.mass / mass * (apart @ apart * np.eye(3) - np.outer(apart, apart))
        return Body(mass, self.centre + other.mass / mass * apart, self.inertia + other.inertia + spread)


NO_BODY = Body(0.0, np.zeros(3), np.zeros((3, 3)))


class Mesh(NamedTuple):
    address: str  # a path, or package://example-robot-data/...
    scale: tuple[float, ...]


class Shape(NamedTuple):
    kind: str  # "box", "cylinder" or "sphere"
    sizes: dict[str, tuple[float, ...]]  # its attributes in a URDF
    placement: Placement
    colour: tuple[float, ...] = GREY
    stands_in: bool = False  # for a mesh that was not read
    mesh: Mesh | None = None  # of which this is the bounding box
    triangles: Array | None = None  # (n, 3, 3): its own surface, if that is at hand, to draw in place of the box

    def seen_from(self, frame: Placement) -> "Shape":
        return self._replace(placement=frame.then(self.placement))


def box_like(body: Body) -> Shape:
    """Return the even box with this body's mass and inertia, to stand in for a mesh."""
    moments, axes = np.linalg.eigh(body.inertia)
    sides = np.sqrt(np.maximum(6 * (moments.sum() - 2 * moments) / body.mass, 1e-4))
    placement = Placement(body.centre, axes * np.sign(np.linalg.det(axes)))
    return Shape("box", {"size": tuple(sides)}, placement, stands_in=True)


class Link(NamedTuple):
    body: Body = NO_BODY
    looks: tuple[Shape, ...] = ()
    colliders: tuple[Shape, ...] = ()

    def plus(self, other: "Link", frame: Placement) -> "Link":
        """Return this link with another fixed to it, whose frame lies at `frame`."""
        return Link(
            body=self.body.plus(other.body.seen_from(frame)),
            looks=self.looks + tuple(shape.seen_from(frame) for shape in other.looks),
            colliders=self.colliders + tuple(shape.seen_from(frame) for shape in other.colliders),
        )


class Mimic(NamedTuple):
    """A joint's tie to another: its angle is multiplier · the leader's angle + offset."""

    leader: str
    multiplier: float
    offset: float


class Joint(NamedTuple):
    kind: str
    parent: str
    child: str
    placement: Placement
    axis: Array
    lower: float = -np.inf
    upper: float = np.inf
    effort: float = np.inf
    speed: float = np.inf  # rad/s, at most
    mimic: Mimic | None = None

    def at(self, angle: float) -> Placement:
        """Return the child's frame as the parent sees it, with the joint at this angle.

        A prismatic joint's "angle" is in metres.
        """
        axis = self.axis / (np.linalg.norm(self.axis) or 1)
        if self.kind == "prismatic":
            return self.placement.then(placed_at(angle * axis))
        return self.placement.then(Placement(np.zeros(3), rotation_about(axis, angle)))
