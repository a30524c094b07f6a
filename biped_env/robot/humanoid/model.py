"""A humanoid with all but its legs held. At zero angles every link's frame is upright: x forward, y left, z up."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from biped_env.robot.links import Joint, Link, Placement, Shape, placed_at
from biped_env.robot.urdf_writer import with_upright_base
from biped_env.robot.walking_robot import torso_of
from biped_env.support.compiled import Array

_PAD_RADIUS = 0.008  # of the leg's length


class Sole(NamedTuple):
    """The rectangle with which a foot meets the ground."""

    placement: Placement  # of its middle on the foot, with x towards the toe and z up
    length: float
    width: float

    @property
    def corners(self) -> Array:
        """The sole's four corners (4, 3) in metres, in its own frame."""
        return np.array(list(product((0.5, -0.5), (0.5, -0.5), (0.0,)))) * (self.length, self.width, 0)


@dataclass(frozen=True, eq=False)
class Humanoid:
    """A robot as the `step` method sees it: one rigid body on two legs."""

    links: dict[str, Link]  # the torso, with its origin between the hips; the right leg from the top; the left leg
    joints: dict[str, Joint]  # in the order of the links that they move
    soles: tuple[Sole, Sole]  # right and left

    @property
    def link_names(self) -> tuple[str, ...]:
        return tuple(self.links)

    @property
    def joint_names(self) -> tuple[str, ...]:
        return tuple(self.joints)

    @property
    def leg_joints(self) -> int:
        """How many joints each leg has: six, or five where the ankle cannot roll."""
        return len(self.joints) // 2

    @property
    def sole_freedoms(self) -> list[int]:
        """Which of a sole's x, y, z, roll, pitch and yaw its leg can set."""
        return [0, 1, 2, 3, 4, 5] if self.leg_joints == 6 else [0, 1, 2, 4, 5]

    @property
    def yaws_at_ankle(self) -> bool:
        return bool(abs(self.joints[self.joint_names[-1]].axis[2]) > 0.7)

    def joints_of(self, leg: int) -> slice:
        return slice(leg * self.leg_joints, (leg + 1) * self.leg_joints)

    def foot_of(self, leg: int) -> int:
        """Return the index, among the robot's links, of this leg's foot."""
        return (leg + 1) * self.leg_joints

    @cached_property
    def mass(self) -> float:
        return sum(link.body.mass for link in self.links.values())

    @property
    def torso_centre(self) -> Array:
        return torso_of(self).body.centre

    @cached_property
    def leg_length(self) -> float:
        """The distance in metres from the hip to the sole, with the leg stretched."""
        hip, *lower = list(self.joints.values())[self.joints_of(0)]
        drops = [joint.placement.position for joint in lower] + [self.soles[0].placement.position]
        return float(sum(np.hypot(x, z) for x, _, z in drops) - min(hip.placement.position[2], 0))

    @cached_property
    def efforts(self) -> Array:
        return np.array([joint.effort for joint in self.joints.values()])

    @cached_property
    def speed_limits(self) -> Array:
        """The most rad/s that the URDF allows each joint, as (joints,). It is infinite where the URDF does not say."""
        return np.array([joint.speed for joint in self.joints.values()])

    def joints_over_limits(self, angles: Array, rates: Array) -> tuple[str, ...]:
        """Name the joints that are past a stop, or too fast, in any row of these (samples, joints) arrays."""
        lower, upper = self.angle_ranges.T
        is_over = (angles < lower) | (angles > upper) | (np.abs(rates) > self.speed_limits)
        return tuple(compress(self.joints, is_over.any(axis=0)))

    @cached_property
    def angle_ranges(self) -> Array:
        """The least and the greatest angle of each joint in radians, as (joints, 2)."""
        return np.array([(joint.lower, joint.upper) for joint in self.joints.values()])

    def sole_at(self, frames: list[Placement], leg: int) -> Placement:
        return frames[self.foot_of(leg)].then(self.soles[leg].placement)

    def centre_of_mass(self, frames: list[Placement]) -> Array:
        bodies = (link.body for link in self.links.values())
        return np.sum([body.mass * frame.carry(body.centre) for body, frame in zip(bodies, frames)], axis=0) / self.mass

    def simulated_urdf(self, solid: bool = False) -> str:
        """Return the text of the URDF that PyBullet loads.

        A small sphere at each corner of a sole meets the ground. If `solid`, the other links collide too.
        """
        links = {name: link._replace(colliders=self.solids_of(name) * solid) for name, link in self.links.items()}
        for leg in range(2):
            foot = self.link_names[self.foot_of(leg)]
            links[foot] = links[foot]._replace(colliders=self.solids_of(foot))
        return with_upright_base(links, self.joints, self.link_names[0])

    def solids_of(self, name: str) -> tuple[Shape, ...]:
        """Return the plain shapes by which a link collides."""
        for leg, sole in enumerate(self.soles):
            if name == self.link_names[self.foot_of(leg)]:
                radius = _PAD_RADIUS * self.leg_length
                centres = sole.placement.carry(sole.corners + np.array([0, 0, radius]))
                return tuple(Shape("sphere", {"radius": (radius,)}, placed_at(centre)) for centre in centres)
        link = self.links[name]
        return tuple(shape._replace(mesh=None) for shape in link.colliders or link.looks)
