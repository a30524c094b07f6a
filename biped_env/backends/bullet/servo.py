"""One tick of the controller in PyBullet: from the measured state to twelve torques and a time step."""

import math
from typing import Any, NamedTuple

import numpy as np

from biped_env.control.constraints import OUTPUTS, Correction, Gait, correction_for
from biped_env.control.feedback import feedback_torques
from biped_env.robot.chain import JOINTS, MIRROR, SWING_FOOT, TORSO, Chain, centre_of, mid_hips, motion_of, phase, place
from biped_env.robot.posture import (
    ANKLE_PITCH,
    ANKLE_ROLL,
    ANKLE_YAW,
    LEFT,
    LEG_JOINTS,
    axes_of,
    read_chain,
    shin_attitude,
)
from biped_env.robot.vectors import Vector, sub
from biped_env.support.compiled import Array, kernel, lean_kernel

TIME_STEP = 2e-3  # s
IMPACT_TIME_STEP = 2e-4
TOUCHING = 5e-5  # m
LONGEST_STEP = 2.0  # s; a robot that has not landed by then has stalled
FOOT_BANDWIDTH, FOOT_YAW_BANDWIDTH = 60.0, 20.0  # rad/s, of the servos that level and aim the swing foot
SLIP_SPEED, REACH_WHEN_SLIPPING = 0.02, 0.5  # m/s of the stance ankle, and a share of the usual reach
LANDED, FELL = 0.0, -1.0  # what `tick` returns in place of a time step

# A row of the log: time, x and y of the hips, the torso's position and quaternion, and the twelve angles.
LOG_POSITION, LOG_ORIENTATION, LOG_ANGLES, LOG_WIDTH = 3, 6, 10, 22
# What the servo remembers between ticks, in one array, since each argument of a kernel costs time.
MEMORY = np.dtype(
    [
        ("leg", np.int64),  # the stance leg
        ("ticks", np.int64),  # in this stride
        ("time", float),
        ("step_time", float),  # since the stance leg changed
        ("landing", np.bool_),
        ("steering", float, (OUTPUTS, 3)),
        ("correction_start", float),
        ("correction_error", float, (OUTPUTS, 2)),
        ("legs", float, (2, LEG_JOINTS, 2)),  # angle and rate of each joint
        ("chain_state", float, (2, JOINTS)),  # q and q̇
        ("frames", float, (JOINTS, 4, 3)),
        ("slip", float, (3,)),  # the stance ankle's velocity
        ("torques", float, (2, LEG_JOINTS)),
    ],
    align=True,
)


class Plant(NamedTuple):
    """The robot as the controller believes it to be."""

    chain: Chain
    gait: Gait
    ankle_height: float
    foot_reach: float
    foot_inertia: Vector
    torque_limit: float


@lean_kernel
def tick(plant: Plant, memories: Array, log: Array, angles: Any, speeds: Any, pose: Any, twist: Any) -> float:
    """Read PyBullet's state and set the torques. Returns the next time step, `LANDED` or `FELL`."""
    memory = memories[0]
    leg, legs, q, rates = memory.leg, memory.legs, memory.chain_state[0], memory.chain_state[1]
    for index in range(2 * LEG_JOINTS):
        joint = legs[index // LEG_JOINTS, index % LEG_JOINTS]
        joint[0], joint[1] = angles[index], speeds[index]
    torso = axes_of(pose[1])
    read_chain(shin_attitude(torso, twist[1], legs[leg]), legs, leg, memory.chain_state)
    frames = memory.frames
    place(plant.chain, q, frames)
    centre = centre_of(plant.chain, frames, TORSO)
    _record(log[memory.ticks], memory, pose, sub(mid_hips(frames), centre))
    if not (abs(phase(q)) < 0.8 and abs(q[2]) < 0.8 and memory.step_time < LONGEST_STEP):
        return FELL

    slip = sub((twist[0][0], twist[0][1] * (1 - 2 * leg), twist[0][2]), motion_of(plant.chain, frames, rates, TORSO)[0])
    memory.slip[0], memory.slip[1], memory.slip[2] = slip
    height = pose[0][2] - centre[2] + centre_of(plant.chain, frames, SWING_FOOT)[2] - plant.ankle_height
    descent = -slip[2] - motion_of(plant.chain, frames, rates, SWING_FOOT)[0][2]
    if memory.landing and descent < 0.02:
        return LANDED

    if memory.landing:
        memory.torques.fill(0.0)  # an impact takes no time in the model, so the motors have no part in it
        duration = IMPACT_TIME_STEP
    else:
        _drive_chain(plant, memory)
        _level_swing_foot(plant, memory, shin_attitude(torso, twist[1], legs[1 - leg]))
        duration = TIME_STEP
        if phase(q) > (plant.gait.start + 3 * plant.gait.end) / 4 and height < descent * TIME_STEP + TOUCHING:
            # End this tick just as the foot lands. A tick that straddles the impact smears it over both feet.
            memory.landing, duration = (True, min(max(height / max(descent, 1e-3), IMPACT_TIME_STEP), TIME_STEP))
    memory.ticks += 1
    memory.time += duration
    memory.step_time += duration
    return duration


@lean_kernel
def _record(entry: Array, memory: Any, pose: Any, to_hips: Vector) -> None:
    entry[0] = memory.time
    entry[1], entry[2] = pose[0][0] + to_hips[0], pose[0][1] + to_hips[1] * (1 - 2 * memory.leg)
    for index, value in enumerate(pose[0] + pose[1]):
        entry[LOG_POSITION + index] = value
    for index in range(2 * LEG_JOINTS):
        entry[LOG_ANGLES + index] = memory.legs[index // LEG_JOINTS, index % LEG_JOINTS, 0]


@kernel
def _drive_chain(plant: Plant, memory: Any) -> None:
    q, rates, frames = memory.chain_state[0], memory.chain_state[1], memory.frames
    if memory.step_time == 0:
        fresh = correction_for(plant.gait, memory.steering, q, rates)
        memory.correction_start = fresh.start
        for output in range(OUTPUTS):
            for order in range(2):
                memory.correction_error[output, order] = fresh.error[output, order]
    correction = Correction(memory.correction_start, memory.correction_error)
    # Near the sole's edge, the centre of pressure unloads the far side, and on slick ground the foot then pivots.
    slipping = memory.slip[0] ** 2 + memory.slip[1] ** 2 > SLIP_SPEED**2
    reach = plant.foot_reach * (REACH_WHEN_SLIPPING if slipping else 1.0)
    wanted = feedback_torques(
        plant.chain, plant.gait, memory.steering, correction, frames, q, rates, reach, TIME_STEP / 2
    )
    stance, swing = memory.torques[memory.leg], memory.torques[1 - memory.leg]
    stance[ANKLE_PITCH] = stance[ANKLE_YAW] = 0.0
    for joint in range(2, JOINTS):
        torque = min(max(wanted[joint], -plant.torque_limit), plant.torque_limit)
        torque *= MIRROR[joint] if memory.leg == LEFT else 1.0
        if joint < 6:
            stance[5 - joint] = -torque  # the chain runs up the stance leg, and the URDF down it
        else:
            swing[joint - 6] = torque


@lean_kernel
def _level_swing_foot(plant: Plant, memory: Any, shin: tuple[Vector, Vector]) -> None:
    """Critically damped servos that hold the sole flat, and point it the way that its shin faces."""
    (_, pitch, roll), (yaw_rate, pitch_rate, roll_rate) = shin
    ankle, torques = memory.legs[1 - memory.leg], memory.torques[1 - memory.leg]
    inertia = plant.foot_inertia
    x = _spring(inertia[0], FOOT_BANDWIDTH, roll + ankle[ANKLE_ROLL, 0], roll_rate + ankle[ANKLE_ROLL, 1])
    y = _spring(inertia[1], FOOT_BANDWIDTH, pitch + ankle[ANKLE_PITCH, 0], pitch_rate + ankle[ANKLE_PITCH, 1])
    z = _spring(inertia[2], FOOT_YAW_BANDWIDTH, ankle[ANKLE_YAW, 0], yaw_rate + ankle[ANKLE_YAW, 1])
    torques[ANKLE_ROLL], torques[ANKLE_PITCH], torques[ANKLE_YAW] = (x * math.cos(pitch) - z * math.sin(pitch), y, z)


@lean_kernel
def _spring(inertia: float, bandwidth: float, error: float, rate: float) -> float:
    return -inertia * bandwidth * (bandwidth * error + 2 * rate)
