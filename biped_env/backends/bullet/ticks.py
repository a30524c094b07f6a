"""What a controller is given at each tick, and what it answers."""

from collections.abc import Callable, Sequence

from biped_env.robot.posture import Quaternion
from biped_env.robot.vectors import Vector

Pose = tuple[Vector, Quaternion]  # of the torso, as PyBullet gives it
Twist = tuple[Vector, Vector]  # its velocity and spin
# From the joints' angles and rates, the pose and the twist, to the next time step. It sets the torques too.
Tick = Callable[[Sequence[float], Sequence[float], Pose, Twist], float]
LANDED, FALLEN = 0.0, -1.0  # in place of a time step
