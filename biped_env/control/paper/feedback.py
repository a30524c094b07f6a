"""The input-output linearising law Γ, with PD feedback on the outputs: ÿ = −kp y − kd ẏ."""

import math

import numpy as np

from biped_env.control.paper.constraints import OUTPUTS, Correction, Gait, evaluate_targets
from biped_env.robot.chain import GRAVITY, JOINTS, Chain, phase
from biped_env.robot.dynamics import inverse_dynamics
from biped_env.robot.vectors import Vector
from biped_env.support.compiled import Array, kernel

STIFFNESS, DAMPING = 2500.0, 100.0  # critically damped at 50 rad/s
ANKLE_ROLL = 2


@kernel
def linearising_torques(
    chain: Chain, frames: Array, rates: Array, targets: Array, demands: Array, torques_out: Array
) -> Vector:
    """Fill the `torques_out` that give q̈_a = h'(θ) θ̈ + `demands` with yaw and pitch passive.

    It returns the ground's force on the stance ankle.
    """
    work = np.zeros((6, JOINTS))
    rest = work[0]
    accelerations = work[1]  # with q̈1 = θ̈ = 0
    yaw, yaw_torques = work[2], work[3]  # what a unit of q̈1 adds to the accelerations and the torques
    along, along_torques = work[4], work[5]  # and a unit of θ̈
    for output in range(OUTPUTS):
        accelerations[2 + output] = demands[output]
        along[2 + output] = targets[output, 1]
    accelerations[1] = -accelerations[3] / 2
    yaw[0] = 1.0
    along[1] = 1 - along[3] / 2
    force = inverse_dynamics(chain, frames, rates, accelerations, GRAVITY, torques_out)
    yaw_force = inverse_dynamics(chain, frames, rest, yaw, 0.0, yaw_torques)
    along_force = inverse_dynamics(chain, frames, rest, along, 0.0, along_torques)

    # Choose q̈1 and θ̈ so that the two passive joints need no torque, by Cramer's rule.
    determinant = yaw_torques[0] * along_torques[1] - yaw_torques[1] * along_torques[0]
    a = (torques_out[1] * along_torques[0] - torques_out[0] * along_torques[1]) / determinant
    b = (torques_out[0] * yaw_torques[1] - torques_out[1] * yaw_torques[0]) / determinant
    for joint in range(JOINTS):
        torques_out[joint] += a * yaw_torques[joint] + b * along_torques[joint]
    return (
        force[0] + a * yaw_force[0] + b * along_force[0],
        force[1] + a * yaw_force[1] + b * along_force[1],
        force[2] + a * yaw_force[2] + b * along_force[2],
    )


@kernel
def feedback_torques(
    chain: Chain,
    gait: Gait,
    steering: Array,
    correction: Correction,
    frames: Array,
    q: Array,
    rates: Array,
    foot_reach: float,
    lag: float,
) -> Array:
    """Return the nine joint torques in N m that track the virtual constraints.

    The centre of pressure is kept within `foot_reach` metres of the ankle.

    `lag` is how many seconds older the rates are than the angles, as they are in a semi-implicit simulator.
    """
    targets = np.empty((OUTPUTS, 3))
    demands = np.empty(OUTPUTS)
    torques = np.empty(JOINTS)
    evaluate_targets(gait, steering, correction, phase(q), targets)
    phase_rate = phase(rates)
    for output in range(OUTPUTS):
        error = q[2 + output] - targets[output, 0]
        curving = targets[output, 2] * phase_rate**2
        error_rate = rates[2 + output] + lag * curving - targets[output, 1] * phase_rate
        demands[output] = curving - STIFFNESS * error - DAMPING * error_rate
    load = linearising_torques(chain, frames, rates, targets, demands, torques)[2]

    limit = foot_reach * math.cos(q[1]) * max(load, 1.0)
    if abs(torques[ANKLE_ROLL]) > limit:
        # The foot would tip. Give up the ankle's output alone, and keep the other six exact.
        nudged = np.empty(JOINTS)
        demands[0] += 1.0
        linearising_torques(chain, frames, rates, targets, demands, nudged)
        excess = torques[ANKLE_ROLL] - math.copysign(limit, torques[ANKLE_ROLL])
        amount = excess / (torques[ANKLE_ROLL] - nudged[ANKLE_ROLL])
        for joint in range(JOINTS):
            torques[joint] += amount * (nudged[joint] - torques[joint])
    return torques
