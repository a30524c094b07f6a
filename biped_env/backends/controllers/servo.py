"""One tick of the paper's controller in a physics engine: from the measured state to twelve torques and a time step."""

import math
from typing import Annotated, NamedTuple

from biped_env.backends.controllers.interface import FALLEN, LANDED, Pose, Twist
from biped_env.control.motion import Sample
from biped_env.control.paper.constraints import OUTPUTS, STEERING_TERMS, Correction, Gait, correction_for
from biped_env.control.paper.feedback import feedback_torques
from biped_env.robot.chain import (
    BODIES,
    JOINTS,
    MIRROR,
    SWING_FOOT,
    TORSO,
    Chain,
    centre_of,
    mid_hips,
    motion_of,
    phase,
    place,
)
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
from biped_env.robot.vectors import Vector, add, scale, sub
from biped_env.support.compiled import Array, kernel, non_allocating_kernel
from biped_env.support.records import Record

TIME_STEP = 2e-3  # s
IMPACT_TIME_STEP = 2e-4
TOUCHING = 5e-5  # m
LONGEST_STEP = 2.0  # s; a robot that has not landed by then has stalled
FOOT_BANDWIDTH, FOOT_YAW_BANDWIDTH = 60.0, 20.0  # rad/s, of the servos that level and aim the swing foot
SLIP_SPEED, REACH_WHEN_SLIPPING = 0.02, 0.5  # m/s of the stance ankle, and a share of the usual reach
UNDER_WAY = 1.0  # what `measure` returns if not `LANDED` or `FALLEN`
_ANGLE, _RATE = 0, 1

Twelve = tuple[float, ...]


class ServoState(Record):
    """What the servo knows. It is one record, since each argument of a kernel costs time."""

    leg: int  # the stance leg
    ticks: int  # in this stride
    time: float
    step_time: float  # since the stance leg changed
    landing: bool
    steering: Annotated[Array, (float, (OUTPUTS, STEERING_TERMS))]
    correction_start: float
    correction_error: Annotated[Array, (float, (OUTPUTS, 2))]
    legs: Annotated[Array, (float, (2, LEG_JOINTS, 2))]  # the angle and rate of each joint
    q: Annotated[Array, (float, JOINTS)]
    rates: Annotated[Array, (float, JOINTS)]
    frames: Annotated[Array, (float, (JOINTS, 4, 3))]
    slip: Annotated[Array, (float, 3)]  # the stance ankle's velocity
    foot_height: float  # of the swing foot's sole
    foot_descent: float  # m/s
    torques: Annotated[Array, (float, (2, LEG_JOINTS))]


class Plant(NamedTuple):
    """The robot as the controller believes it to be."""

    chain: Chain
    gait: Gait
    ankle_height: float
    foot_reach: float
    foot_inertia: Vector
    foot_mass: float
    torque_limits: tuple[float, ...]  # of a leg's six joints


@non_allocating_kernel
def tick(
    plant: Plant, servo_states: Array, log: Array, angles: Twelve, speeds: Twelve, pose: Pose, twist: Twist
) -> float:
    """Read the robot's state, set the torques, and return the next time step, `LANDED` or `FALLEN`."""
    servo = servo_states[0]
    status = measure(plant, servo_states, log, angles, speeds, pose, twist)
    if status != UNDER_WAY:
        return status
    if not servo.landing:
        follow_gait(plant, servo)
    return finish_tick(plant, servo, log, pose, twist, is_late_in_step(plant.gait, servo.q))


@non_allocating_kernel
def is_late_in_step(gait: Gait, q: Array) -> bool:
    return phase(q) > (gait.start + 3 * gait.end) / 4


@non_allocating_kernel
def measure(
    plant: Plant, servo_states: Array, log_out: Array, angles: Twelve, speeds: Twelve, pose: Pose, twist: Twist
) -> float:
    """Measure the chain's state, log it, and return `LANDED`, `FALLEN` or `UNDER_WAY`."""
    servo = servo_states[0]
    chain, frames = plant.chain, servo.frames
    position, orientation = pose
    velocity, spin = twist
    for index in range(2 * LEG_JOINTS):
        joint = servo.legs[index // LEG_JOINTS, index % LEG_JOINTS]
        joint[_ANGLE] = angles[index]
        joint[_RATE] = speeds[index]
    attitude = shin_attitude(axes_of(orientation), spin, servo.legs[servo.leg])
    read_chain(attitude, servo.legs, servo.leg, servo.q, servo.rates)
    place(chain, servo.q, frames)

    slip = sub(_mirrored(velocity, servo.leg), motion_of(chain, frames, servo.rates, TORSO)[0])
    servo.slip[0], servo.slip[1], servo.slip[2] = slip
    ankle_z = position[2] - centre_of(chain, frames, TORSO)[2]
    servo.foot_height = ankle_z + centre_of(chain, frames, SWING_FOOT)[2] - plant.ankle_height
    servo.foot_descent = -slip[2] - motion_of(chain, frames, servo.rates, SWING_FOOT)[0][2]
    _record(plant, servo, pose, velocity, slip, log_out[servo.ticks])

    if not (abs(phase(servo.q)) < 0.8 and abs(servo.q[2]) < 0.8 and servo.step_time < LONGEST_STEP):
        return FALLEN
    return LANDED if servo.landing and servo.foot_descent < 0.02 else UNDER_WAY


@non_allocating_kernel
def finish_tick(plant: Plant, servo: ServoState, log_out: Array, pose: Pose, twist: Twist, may_land: bool) -> float:
    """Level the swing foot, clip and log the torques, and return how many seconds the next time step lasts."""
    if servo.landing:
        servo.torques.fill(0.0)  # an impact takes no time in the model, so the motors have no part in it
        duration = IMPACT_TIME_STEP
    else:
        _level_swing_foot(plant, servo, shin_attitude(axes_of(pose[1]), twist[1], servo.legs[1 - servo.leg]))
        duration = TIME_STEP
        if may_land and servo.foot_height < servo.foot_descent * TIME_STEP + TOUCHING:
            # End this tick just as the foot lands. A tick that straddles the impact smears it over both feet.
            servo.landing = True
            duration = min(max(servo.foot_height / max(servo.foot_descent, 1e-3), IMPACT_TIME_STEP), TIME_STEP)
    for leg in range(2):
        for joint in range(LEG_JOINTS):
            limit = plant.torque_limits[joint]
            servo.torques[leg, joint] = min(max(servo.torques[leg, joint], -limit), limit)
            log_out[servo.ticks].torques[leg * LEG_JOINTS + joint] = servo.torques[leg, joint]
    servo.ticks += 1
    servo.time += duration
    servo.step_time += duration
    return duration


@non_allocating_kernel
def _mirrored(vector: Vector, leg: int) -> Vector:
    """Mirror a vector if the left leg stands, which takes it from the world's axes to the chain's, or back."""
    return vector[0], -vector[1] if leg == LEFT else vector[1], vector[2]


@non_allocating_kernel
def _record(plant: Plant, servo: ServoState, pose: Pose, velocity: Vector, slip: Vector, sample_out: Sample) -> None:
    chain, frames = plant.chain, servo.frames
    position, orientation = pose
    torso = centre_of(chain, frames, TORSO)
    sample_out.time = servo.time
    sample_out.stance_leg = servo.leg
    sample_out.x, sample_out.y, _ = add(position, _mirrored(sub(mid_hips(frames), torso), servo.leg))
    to_foot = sub(centre_of(chain, frames, SWING_FOOT), torso)
    sample_out.swing_x, sample_out.swing_y, _ = add(position, _mirrored(to_foot, servo.leg))
    momentum = scale(plant.foot_mass, slip)
    for body in range(BODIES):
        momentum = add(momentum, scale(chain.masses[body], add(slip, motion_of(chain, frames, servo.rates, body)[0])))
    momentum = _mirrored(momentum, servo.leg)
    for axis in range(3):
        sample_out.position[axis] = position[axis]
        sample_out.velocity[axis] = velocity[axis]
        sample_out.momentum[axis] = momentum[axis]
    for axis in range(4):
        sample_out.orientation[axis] = orientation[axis]
    for index in range(2 * LEG_JOINTS):
        sample_out.angles[index] = servo.legs[index // LEG_JOINTS, index % LEG_JOINTS, _ANGLE]


@non_allocating_kernel
def usable_reach(plant: Plant, servo: ServoState) -> float:
    """Return how far from the ankle the centre of pressure may go, in metres.

    Near the sole's edge, the centre of pressure unloads the far side, and on slick ground the foot then pivots.
    """
    slipping = servo.slip[0] ** 2 + servo.slip[1] ** 2 > SLIP_SPEED**2
    return plant.foot_reach * (REACH_WHEN_SLIPPING if slipping else 1.0)


@kernel
def follow_gait(plant: Plant, servo: ServoState) -> None:
    """Set the joints' torques by the paper's feedback law, which holds the robot to its virtual constraints."""
    if servo.step_time == 0:
        fresh = correction_for(plant.gait, servo.steering, servo.q, servo.rates)
        servo.correction_start = fresh.start
        for output in range(OUTPUTS):
            for order in range(2):
                servo.correction_error[output, order] = fresh.error[output, order]
    correction = Correction(start=servo.correction_start, error=servo.correction_error)
    reach = usable_reach(plant, servo)
    torques = feedback_torques(
        plant.chain, plant.gait, servo.steering, correction, servo.frames, servo.q, servo.rates, reach, TIME_STEP / 2
    )
    torques[0] = torques[1] = 0.0  # the stance yaw and pitch stay free
    drive_chain(torques, servo)


@non_allocating_kernel
def drive_chain(torques: Array, servo_out: ServoState) -> None:
    """Give the chain's nine torques to the robot's joints."""
    stance, swing = servo_out.torques[servo_out.leg], servo_out.torques[1 - servo_out.leg]
    for joint in range(JOINTS):
        torque = torques[joint] * (MIRROR[joint] if servo_out.leg == LEFT else 1.0)
        if joint < LEG_JOINTS:
            stance[LEG_JOINTS - 1 - joint] = -torque  # the chain runs up the stance leg, and the URDF down it
        else:
            swing[joint - LEG_JOINTS] = torque


@non_allocating_kernel
def _level_swing_foot(plant: Plant, servo: ServoState, shin: tuple[Vector, Vector]) -> None:
    """Set the swing ankle's torques, to hold the sole flat and point it as its shin faces.

    The servos are critically damped.
    """
    (_, pitch, roll), (yaw_rate, pitch_rate, roll_rate) = shin
    leg = servo.legs[1 - servo.leg]
    inertia = plant.foot_inertia
    x = _spring(inertia[0], FOOT_BANDWIDTH, roll + leg[ANKLE_ROLL, _ANGLE], roll_rate + leg[ANKLE_ROLL, _RATE])
    y = _spring(inertia[1], FOOT_BANDWIDTH, pitch + leg[ANKLE_PITCH, _ANGLE], pitch_rate + leg[ANKLE_PITCH, _RATE])
    z = _spring(inertia[2], FOOT_YAW_BANDWIDTH, leg[ANKLE_YAW, _ANGLE], yaw_rate + leg[ANKLE_YAW, _RATE])
    torques = servo.torques[1 - servo.leg]
    torques[ANKLE_ROLL] = x * math.cos(pitch) - z * math.sin(pitch)
    torques[ANKLE_PITCH] = y
    torques[ANKLE_YAW] = z


@non_allocating_kernel
def _spring(inertia: float, bandwidth: float, error: float, rate: float) -> float:
    return -inertia * bandwidth * (bandwidth * error + 2 * rate)
