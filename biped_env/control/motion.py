"""The whole body's motion through a stride, on any backend."""

from typing import Annotated, NamedTuple

import numpy as np

from biped_env.robot.posture import LEG_JOINTS, Posture, moved
from biped_env.support.compiled import Array
from biped_env.support.records import Record


class Sample(Record):
    """The robot at one moment of a stride, in metres, seconds and radians."""

    time: float  # from the start of the stride
    stance_leg: int
    x: float  # of the point that stands for the body: the middle of the hips, or the centre of mass
    y: float
    swing_x: float  # of the swing foot
    swing_y: float
    position: Annotated[Array, (float, 3)]  # of the torso
    orientation: Annotated[Array, (float, 4)]
    angles: Annotated[Array, (float, 2 * LEG_JOINTS)]  # `make_samples` gives this a robot's own number of joints
    # In a physics engine alone:
    velocity: Annotated[Array, (float, 3)]  # of the torso
    momentum: Annotated[Array, (float, 3)]  # of the whole robot, without a payload
    torques: Annotated[Array, (float, 2 * LEG_JOINTS)]  # until the next sample


def make_samples(count: int, joints: int) -> Array:
    """Return so many empty `Sample`s, for a robot with this many joints."""
    return Sample.zeros(count, angles=joints, torques=joints)


class Motion(NamedTuple):
    """The samples of one stride, in any frame that stands on the ground."""

    samples: Array
    heading: float  # at the first sample

    def posture_at(self, share: float, point: Array, start_heading: float) -> Posture:
        """Return the posture at this `share` of the stride, from 0 to 1, with its body over the point (x, y)."""
        times = self.samples["time"]
        place = np.interp(share * times[-1], times, range(len(times)))
        before, after = self.samples[int(place)], self.samples[min(int(place) + 1, len(times) - 1)]

        def between(name: str, sign: float = 1.0) -> Array:
            return before[name] + place % 1 * (sign * after[name] - before[name])

        orientation = between("orientation", np.sign(before["orientation"] @ after["orientation"]))
        posture = Posture(
            position=between("position") - [between("x"), between("y"), 0],
            orientation=orientation / np.linalg.norm(orientation),
            velocity=np.zeros(3),
            spin=np.zeros(3),
            angles=between("angles"),
            rates=np.zeros_like(before["angles"]),
        )
        return moved(posture, point[0], point[1], start_heading - self.heading)
