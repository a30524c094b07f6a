"""Which actuator of an MJCF is which motor of a Unitree robot. A `deploy.yaml` gives numbers, and no names."""

from typing import NamedTuple

import numpy as np

from biped_env.control.learned.deploy_file import DeployFile
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

_HOLDING_GAINS = (40.0, 1.0)  # the stiffness and damping of a motor that the policy does not drive, such as a finger's

_LEGS = ("FR", "FL", "RR", "RL")
_QUADRUPED = [f"{leg}_{part}" for leg in _LEGS for part in ("hip", "thigh", "calf")]
_G1_LEG = ("hip_pitch", "hip_roll", "hip_yaw", "knee", "ankle_pitch", "ankle_roll")
_H1_ARM = ("shoulder_pitch", "shoulder_roll", "shoulder_yaw", "elbow")
_G1_ARM = (*_H1_ARM, "wrist_roll", "wrist_pitch", "wrist_yaw")


def _sided(sides: tuple[str, str], parts: tuple[str, ...]) -> list[str]:
    return [f"{side}_{part}" for side in sides for part in parts]


_LEFT_FIRST, _RIGHT_FIRST = ("left", "right"), ("right", "left")
# The motors' order in Unitree's SDK, for the robots whose MJCFs often have another. The H1 has one unused slot.
_SDK_ORDERS = (
    [*_QUADRUPED, *(f"{leg}_foot" for leg in _LEGS)],
    _QUADRUPED,
    [*_sided(_LEFT_FIRST, _G1_LEG), "waist_yaw", "waist_roll", "waist_pitch", *_sided(_LEFT_FIRST, _G1_ARM)],
    [
        *_sided(_RIGHT_FIRST, ("hip_roll", "hip_pitch", "knee")),
        *("torso", "left_hip_yaw", "right_hip_yaw", "", "left_ankle", "right_ankle"),
        *_sided(_RIGHT_FIRST, _H1_ARM),
    ],
)


class Wiring(NamedTuple):
    """How a policy is connected to a model's actuators."""

    actuators: Array  # (the policy's joints,): the index of each one's actuator
    stiffness: Array  # (actuators,)
    damping: Array


def wiring_of(file: DeployFile, joint_names: list[str]) -> Wiring:
    """Connect a policy to the actuators that drive these joints.

    A robot that is known by its joints' names has the SDK's order. Any other has the order of its actuators.
    """
    motors = np.array(file.joint_ids_map)
    ranks = motors.argsort().argsort()  # a smaller model of a robot leaves gaps in the larger one's numbers
    names = [name.removesuffix("_joint") for name in joint_names]
    order = next((order for order in _SDK_ORDERS if set(order) <= {"", *names}), names)
    has_gaps = motors.max() >= len(motors)
    if motors.max() < len(order) and (len(file.stiffness) == len(order) or has_gaps):
        if any(order[motor] not in names for motor in motors):
            raise InputError("joint_ids_map names a motor that this robot does not have")
        actuators = motors if order is names else np.array([names.index(order[motor]) for motor in motors])
    elif len(motors) == len(names):
        actuators = ranks
    else:
        raise InputError(f"joint_ids_map has {len(motors)} joints, but the MJCF has {len(names)} actuators")

    places = motors if motors.max() < len(file.stiffness) else ranks
    stiffness, damping = (np.full(len(names), gain) for gain in _HOLDING_GAINS)
    stiffness[actuators], damping[actuators] = np.take(file.stiffness, places), np.take(file.damping, places)
    return Wiring(actuators, stiffness, damping)
