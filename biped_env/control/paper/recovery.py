"""The law that runs while the robot is off balance.

The reference step is played by a clock, and not by the phase, which a shove can stop. The ankle places the centre of
pressure, the clock sets the step's timing, and offsets from the reference place the foot.
"""

import math
from typing import Annotated

import numpy as np

from biped_env.control.paper.capture import Landing, Tuning, capture_point, plan_landing, pressure_towards
from biped_env.control.paper.reference import Reference, angles_at, at_phase
from biped_env.control.paper.zero_dynamics import INTERVALS
from biped_env.control.stride import wrap_angle
from biped_env.robot.chain import (
    GRAVITY,
    JOINTS,
    SWING_FOOT,
    Chain,
    centre_of,
    frames_at,
    joint_axis,
    joint_origin,
    phase,
)
from biped_env.robot.dynamics import inverse_dynamics, mass_matrix, solve_in_place
from biped_env.robot.vectors import dot, sub, to_frame
from biped_env.support.compiled import Array, kernel

# The outputs: what is tracked in place of the paper's seven joint angles.
_YAW, _KNEE, _PITCH, _ROLL, _FOOT_X, _FOOT_Y, _FOOT_Z, _OUTPUTS = range(8)
# The chain's joints.
_ANKLE_YAW, _ANKLE_PITCH, _ANKLE_ROLL, _STANCE_KNEE, _HIP_PITCH, _HIP_ROLL, _SWING_ROLL, _SWING_PITCH, _SWING_KNEE = (
    range(JOINTS)
)
_DIFFERENCE = 4e-3  # s, for rates and accelerations by central differences
_STRAIGHTEST_KNEE = 0.2  # rad


class Recovery(Reference):
    """What the recovery law carries from one tick to the next."""

    is_active: bool
    may_land: bool
    frame_yaw: float  # of the reference's axes
    clock: float  # the time in the reference
    pace: float  # the clock's rate
    time_left: float  # until the landing
    foot: Annotated[complex, complex]  # where it will land
    offsets: Annotated[Array, (float, _OUTPUTS)]  # of the outputs from the reference
    offset_rates: Annotated[Array, (float, _OUTPUTS)]


@kernel
def watch_balance(chain: Chain, tuning: Tuning, q: Array, rates: Array, is_new_step: bool, recovery: Recovery) -> None:
    """Decide whether the robot is off balance.

    A recovery can start at any tick, and ends only at the start of a step.
    """
    if is_new_step:
        recovery.frame_yaw = q[_ANKLE_YAW] - recovery.angles[0, _ANKLE_YAW]
    elif recovery.is_active:
        return
    q = _in_reference_axes(recovery, q)
    time, usual = at_phase(recovery, phase(q))
    error = abs(capture_point(chain, frames_at(chain, q), rates, tuning.frequency) - usual)
    if recovery.is_active:
        lean = math.hypot(phase(q) - phase(recovery.angles[0]), q[_ANKLE_ROLL] - recovery.angles[0, _ANKLE_ROLL])
        recovery.is_active = error > tuning.back_in_balance or lean > 0.03
    else:
        recovery.is_active = error > tuning.off_balance
    if recovery.is_active:
        _take_over(chain, q, rates, 0.0 if is_new_step else time, recovery)


@kernel
def _take_over(chain: Chain, q: Array, rates: Array, clock: float, recovery: Recovery) -> None:
    """Begin a recovery. The offsets start as the outputs' present errors, so that nothing jumps."""
    recovery.clock = clock
    recovery.pace = 1.0
    recovery.time_left = recovery.times[INTERVALS] - clock
    recovery.foot = recovery.end_foot
    now = _outputs(chain, q)
    soon = _outputs(chain, _coasting(q, rates, 1e-4))
    usual_now = _outputs(chain, angles_at(recovery, clock))
    usual_soon = _outputs(chain, angles_at(recovery, clock + 1e-4))
    for output in range(_OUTPUTS):
        recovery.offsets[output] = now[output] - usual_now[output]
        recovery.offset_rates[output] = (soon[output] - usual_soon[output] - recovery.offsets[output]) / 1e-4


@kernel
def recovery_torques(
    chain: Chain, tuning: Tuning, q: Array, rates: Array, reach: float, time_step: float, recovery: Recovery
) -> Array:
    """Return the nine joint torques in N m of the recovery law, and take `recovery` one tick further."""
    q = _in_reference_axes(recovery, q)
    frames = frames_at(chain, q)
    capture = capture_point(chain, frames, rates, tuning.frequency)
    remaining = recovery.times[INTERVALS] - recovery.clock
    usual = Landing(time=remaining, foot=recovery.end_foot, capture=recovery.captures[INTERVALS])
    if recovery.time_left > tuning.shortest_time:
        soonest = max(remaining / tuning.haste, tuning.shortest_time)
        heading_for = usual.foot + complex(recovery.offsets[_FOOT_X], recovery.offsets[_FOOT_Y])
        landing = plan_landing(tuning, capture, reach, usual, heading_for, soonest)
        recovery.time_left = landing.time
        recovery.foot = landing.foot
        recovery.pace += (remaining / landing.time - recovery.pace) * min(tuning.bandwidth * time_step, 1.0)

    horizon = max(recovery.time_left, tuning.shortest_time)
    offset_accelerations = _steer_offsets(tuning, recovery, horizon)
    accelerations = _track(chain, tuning, q, rates, recovery, offset_accelerations)
    # Once the landing is near, look a little beyond it.
    target = usual.capture + recovery.foot - usual.foot
    target *= math.exp(tuning.frequency * (horizon - max(recovery.time_left, 0.0)))
    pressure = pressure_towards(tuning, capture, target, horizon, reach)
    torques = _torques_for(chain, tuning, frames, rates, pressure, accelerations)

    for output in range(_OUTPUTS):
        recovery.offset_rates[output] += offset_accelerations[output] * time_step
        recovery.offsets[output] += recovery.offset_rates[output] * time_step
    recovery.clock += recovery.pace * time_step
    recovery.time_left = (recovery.times[INTERVALS] - recovery.clock) / recovery.pace
    recovery.may_land = recovery.clock > 0.7 * recovery.times[INTERVALS]
    return torques


@kernel
def _steer_offsets(tuning: Tuning, recovery: Recovery, horizon: float) -> Array:
    """Return the accelerations of the cubics that bring the offsets to rest, at their ends, when the foot lands."""
    ends = np.zeros(_OUTPUTS)
    moved = recovery.foot - recovery.end_foot
    ends[_FOOT_X], ends[_FOOT_Y] = moved.real, moved.imag
    ends[_KNEE] = -tuning.crouch * max(abs(recovery.foot) - abs(recovery.end_foot), 0.0)
    for output in range(_OUTPUTS):
        gap = ends[output] - recovery.offsets[output]
        ends[output] = 6 * gap / horizon**2 - 4 * recovery.offset_rates[output] / horizon
    return ends


@kernel
def _track(
    chain: Chain, tuning: Tuning, q: Array, rates: Array, recovery: Recovery, offset_accelerations: Array
) -> Array:
    """Return the joints' accelerations, by PD feedback on the angles that would give the wanted outputs."""
    before = _wanted_angles(chain, q, rates, recovery, offset_accelerations, -_DIFFERENCE)
    now = _wanted_angles(chain, q, rates, recovery, offset_accelerations, 0.0)
    after = _wanted_angles(chain, q, rates, recovery, offset_accelerations, _DIFFERENCE)
    accelerations = np.empty(JOINTS)
    for joint in range(JOINTS):
        bandwidth = tuning.yaw_bandwidth if joint == _ANKLE_YAW else tuning.bandwidth
        rate = (after[joint] - before[joint]) / (2 * _DIFFERENCE)
        curving = (after[joint] - 2 * now[joint] + before[joint]) / _DIFFERENCE**2
        feedback = bandwidth * (bandwidth * (now[joint] - q[joint]) + 2 * (rate - rates[joint]))
        accelerations[joint] = min(max(curving, -(tuning.bandwidth**2) / 10), tuning.bandwidth**2 / 10) + feedback
    return accelerations


@kernel
def _wanted_angles(
    chain: Chain, q: Array, rates: Array, recovery: Recovery, offset_accelerations: Array, ahead: float
) -> Array:
    """Return the joint angles that give the wanted outputs `ahead` seconds from now.

    The body is taken to be where it will then be.
    """
    outputs = _outputs(chain, angles_at(recovery, recovery.clock + recovery.pace * ahead))
    for output in range(_OUTPUTS):
        change = ahead * (recovery.offset_rates[output] + offset_accelerations[output] * ahead / 2)
        outputs[output] += recovery.offsets[output] + change
    wanted = _coasting(q, rates, ahead)
    frames = frames_at(chain, wanted)
    wanted[_ANKLE_YAW] = outputs[_YAW]
    wanted[_STANCE_KNEE] = outputs[_KNEE]
    wanted[_HIP_PITCH] = outputs[_PITCH] - wanted[_ANKLE_PITCH] - outputs[_KNEE]
    wanted[_HIP_ROLL] = outputs[_ROLL] - wanted[_ANKLE_ROLL]

    # The swing leg, by the law of cosines, in the torso's axes.
    foot = (outputs[_FOOT_X], outputs[_FOOT_Y], outputs[_FOOT_Z])
    x, y, z = to_frame(frames[_HIP_ROLL], sub(foot, joint_origin(frames, _SWING_ROLL)))
    shin, thigh = chain.offsets[_STANCE_KNEE, 2], chain.offsets[_HIP_PITCH, 2]
    cosine = (x * x + y * y + z * z - thigh**2 - shin**2) / (2 * thigh * shin)
    knee = math.acos(min(max(cosine, -0.9), math.cos(_STRAIGHTEST_KNEE)))
    wanted[_SWING_ROLL] = math.atan2(y, -z)
    wanted[_SWING_PITCH] = math.atan2(-x, math.hypot(y, z))
    wanted[_SWING_PITCH] -= math.atan2(shin * math.sin(knee), thigh + shin * math.cos(knee))
    wanted[_SWING_KNEE] = knee
    return wanted


@kernel
def _torques_for(
    chain: Chain, tuning: Tuning, frames: Array, rates: Array, pressure: complex, accelerations: Array
) -> Array:
    """Return the nine torques in N m by partial feedback linearisation.

    Six joints get their accelerations, and the ankle's three get their torques.
    """
    inertia = mass_matrix(chain, frames)
    torques = np.empty(JOINTS)
    change = np.empty(3)
    accelerations[_ANKLE_PITCH] = accelerations[_ANKLE_ROLL] = 0.0
    for attempt in range(4):  # the ankle's torques depend on the load, which depends a little on them
        load = max(inverse_dynamics(chain, frames, rates, accelerations, GRAVITY, torques)[2], 0.0)
        moment = (pressure.imag * load, -pressure.real * load, 0.0)
        block = inertia[:3, :3].copy()
        for joint in range(3):
            change[joint] = dot(joint_axis(frames, joint), moment) - torques[joint]
        most = tuning.yaw_arm * load
        if attempt == 0 or abs(torques[_ANKLE_YAW]) <= most:  # the yaw keeps its acceleration
            for joint in range(3):
                block[_ANKLE_YAW, joint] = block[joint, _ANKLE_YAW] = joint == _ANKLE_YAW
            change[_ANKLE_YAW] = 0.0
        else:
            change[_ANKLE_YAW] = math.copysign(most, torques[_ANKLE_YAW]) - torques[_ANKLE_YAW]
        solve_in_place(block, change)
        for joint in range(3):
            accelerations[joint] += change[joint]
    inverse_dynamics(chain, frames, rates, accelerations, GRAVITY, torques)
    return torques


@kernel
def _outputs(chain: Chain, q: Array) -> Array:
    outputs = np.empty(_OUTPUTS)
    outputs[_YAW] = q[_ANKLE_YAW]
    outputs[_KNEE] = q[_STANCE_KNEE]
    outputs[_PITCH] = q[_ANKLE_PITCH] + q[_STANCE_KNEE] + q[_HIP_PITCH]  # of the torso, nearly
    outputs[_ROLL] = q[_ANKLE_ROLL] + q[_HIP_ROLL]
    outputs[_FOOT_X], outputs[_FOOT_Y], outputs[_FOOT_Z] = centre_of(chain, frames_at(chain, q), SWING_FOOT)
    return outputs


@kernel
def _coasting(q: Array, rates: Array, time: float) -> Array:
    later = np.empty(JOINTS)
    for joint in range(JOINTS):
        later[joint] = q[joint] + rates[joint] * time
    return later


@kernel
def _in_reference_axes(recovery: Recovery, q: Array) -> Array:
    turned = q.copy()
    turned[_ANKLE_YAW] = wrap_angle(q[_ANKLE_YAW] - recovery.frame_yaw)
    return turned
