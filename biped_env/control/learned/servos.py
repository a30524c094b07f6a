"""The motors of a MuJoCo model, and the PD loop that a learned policy expects on them."""

from typing import Any

import numpy as np

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, import_extra


def motor_joints(model: Any) -> list[str]:
    """Return the name of the joint that each of a model's actuators drives, in the order of `data.ctrl`."""
    mujoco = import_extra("mujoco", "mujoco")
    for index, kind in enumerate(model.actuator_trntype):
        if kind != mujoco.mjtTrn.mjTRN_JOINT:
            raise InputError(f"the actuator {model.actuator(index).name or index} does not drive a single joint")
    return [model.joint(joint).name for joint in model.actuator_trnid[:, 0]]


def use_position_servos(model: Any, stiffness: Array, damping: Array) -> None:
    """Turn a model's torque motors or servos into position servos with these gains. Their torque limits stay.

    `data.ctrl` then holds target angles, and MuJoCo applies stiffness · (target − angle) − damping · rate at each of
    its own steps. That is faster and more stable than a PD loop in Python.

    Args:
        model: A `mujoco.MjModel`, each of whose actuators drives one joint.
        stiffness: The gain of each actuator in N m/rad, as (actuators,).
        damping: Likewise, in N m s/rad.
    """
    mujoco = import_extra("mujoco", "mujoco")
    count = len(motor_joints(model))
    for name, gains in (("stiffness", stiffness), ("damping", damping)):
        if np.shape(gains) not in ((), (count,)):
            raise InputError(f"{name} has {np.size(gains)} numbers, but the MJCF has {count} actuators")
    _move_limits_to_joints(model, is_motor=model.actuator_biastype == mujoco.mjtBias.mjBIAS_NONE)
    model.actuator_gaintype[:] = mujoco.mjtGain.mjGAIN_FIXED
    model.actuator_biastype[:] = mujoco.mjtBias.mjBIAS_AFFINE
    model.actuator_gear[:, 0] = 1.0
    model.actuator_gainprm[:, 0] = stiffness
    model.actuator_biasprm[:, 0] = 0.0
    model.actuator_biasprm[:, 1] = np.negative(stiffness)
    model.actuator_biasprm[:, 2] = np.negative(damping)


def _move_limits_to_joints(model: Any, is_motor: Array) -> None:
    """Limit each joint's torque as its actuator did, and free the actuator: a target may lie beyond the stops."""
    for index, joint in enumerate(model.actuator_trnid[:, 0]):
        gear = abs(model.actuator_gear[index, 0])
        limits = [model.jnt_actfrcrange[joint]] if model.jnt_actfrclimited[joint] else []
        if model.actuator_forcelimited[index]:
            limits.append(gear * model.actuator_forcerange[index])
        if model.actuator_ctrllimited[index] and is_motor[index]:
            limits.append(gear * model.actuator_gainprm[index, 0] * model.actuator_ctrlrange[index])
        if limits:
            model.jnt_actfrcrange[joint] = np.max(limits, axis=0)[0], np.min(limits, axis=0)[1]
            model.jnt_actfrclimited[joint] = True
    model.actuator_ctrllimited[:] = model.actuator_forcelimited[:] = False


def gravity_in_base(quaternion: Array) -> tuple[float, float, float]:
    """Return the unit vector of gravity in the frame of a base with this orientation (w, x, y, z)."""
    w, x, y, z = quaternion.tolist()
    return 2 * (w * y - x * z), -2 * (w * x + y * z), 2 * (x * x + y * y) - 1


def base_joint(model: Any) -> int:
    """Return the index of the robot's free joint: the one with the most bodies hanging from it."""
    mujoco = import_extra("mujoco", "mujoco")
    free = np.flatnonzero(model.jnt_type == mujoco.mjtJoint.mjJNT_FREE)
    return int(max(free, key=lambda joint: np.count_nonzero(model.body_rootid == model.jnt_bodyid[joint])))
