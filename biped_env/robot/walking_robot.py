"""What the stage, the views and `info` ask of a robot, be it the paper's or any humanoid."""

from collections.abc import Hashable, Iterable
from typing import Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from biped_env.robot.links import HERE, Joint, Link, Placement
from biped_env.robot.posture import Posture


class WalkingRobot(Hashable, Protocol):
    """Any robot that a library's gaits can belong to."""

    @property
    def links(self) -> dict[str, Link]:
        """The links by name: the torso, the right leg from the top, and then the left leg."""

    @property
    def joints(self) -> dict[str, Joint]:
        """The joints by name, in the order of the links that they move."""

    @property
    def mass(self) -> float: ...

    @property
    def leg_length(self) -> float: ...

    def simulated_urdf(self, solid: bool = False) -> str:
        """Return the text of the URDF that PyBullet loads. Only the soles collide, unless `solid`."""


def torso_of(robot: WalkingRobot) -> Link:
    return next(iter(robot.links.values()))


def frames_of(robot: WalkingRobot, angles: Iterable[float], torso: Placement = HERE) -> list[Placement]:
    """Return where each link is at these joint angles, by forward kinematics."""
    frames = {next(iter(robot.links)): torso}
    for joint, angle in zip(robot.joints.values(), angles):
        frames[joint.child] = frames[joint.parent].then(joint.at(angle))
    return list(frames.values())


def frames_in(robot: WalkingRobot, posture: Posture) -> list[Placement]:
    rotation = Rotation.from_quat(np.array(posture.orientation)).as_matrix()
    return frames_of(
        robot, posture.angles, Placement(posture.position - rotation @ torso_of(robot).body.centre, rotation)
    )
