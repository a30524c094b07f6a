"""The torques that hold a robot up."""

import numpy as np

from biped_env.robot.chain import GRAVITY
from biped_env.robot.humanoid.kinematics import Stance
from biped_env.robot.humanoid.model import Humanoid
from biped_env.robot.walking_robot import frames_of
from biped_env.support.compiled import Array


def standing_efforts(robot: Humanoid, stance: Stance) -> Array:
    """Return each joint's torque in N m while its leg alone bears the weight.

    The weight acts at the sole's middle, as the pendulum's does.
    """
    frames = frames_of(robot, stance.angles, stance.torso)
    centre = robot.centre_of_mass(frames)
    efforts = []
    for index, (frame, joint) in enumerate(zip(frames[1:], robot.joints.values())):
        sole = robot.sole_at(frames, index // robot.leg_joints).position
        force = robot.mass * GRAVITY * (centre - sole) / (centre - sole)[2]
        efforts.append(abs(frame.rotation @ joint.axis @ np.cross(sole - frame.position, force)))
    return np.array(efforts)
