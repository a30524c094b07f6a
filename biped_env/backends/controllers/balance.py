"""`balance=True`: the paper's law runs until the robot is off balance, and `control.recovery` until it is back."""

from typing import NamedTuple

import numpy as np

from biped_env.backends.controllers.interface import Pose, Twist
from biped_env.backends.controllers.servo import (
    TIME_STEP,
    UNDER_WAY,
    Plant,
    Twelve,
    drive_chain,
    finish_tick,
    follow_gait,
    is_late_in_step,
    measure,
    usable_reach,
)
from biped_env.control.paper.capture import Tuning, tuning_for
from biped_env.control.paper.recovery import Recovery, recovery_torques, watch_balance
from biped_env.control.paper.reference import write_reference
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.robot.posture import LEFT
from biped_env.support.compiled import Array, kernel

_WIDE_SPEEDS_SLACK = 2.5  # switching between speeds strays this much further from the model, with no shove


class BalancedPlant(NamedTuple):
    servo: Plant
    tuning: Tuning
    recoveries: Array  # one `Recovery`


def balanced(plant: Plant, library: PaperLibrary) -> BalancedPlant:
    tuning = tuning_for(library.robot)
    if library.design.speeds:
        tuning = tuning._replace(off_balance=_WIDE_SPEEDS_SLACK * tuning.off_balance)
    return BalancedPlant(servo=plant, tuning=tuning, recoveries=Recovery.zeros(1))


def set_reference(plant: BalancedPlant, library: PaperLibrary, primitive: int, leg: int, gait_state: Array) -> None:
    """Set the step that recovery steers back to, which is the one that the model would take.

    A robot that is already recovering makes for the primitive's own limit cycle.
    """
    recovery = plant.recoveries[0]
    steering = library.model.steering[primitive, 0 if leg == LEFT else 1]
    steady = tuple(library.fixed_points[primitive])
    if leg != LEFT:
        start = (recovery.end_yaw_rate, recovery.end_phase_rate)
    else:
        start = steady if recovery.is_active else tuple(np.clip(gait_state, library.fit.low, library.fit.high))
    for yaw_rate, phase_rate in (start, steady):  # the second, if the model would stall from the first
        if write_reference(library.model, steering, plant.tuning.frequency, yaw_rate, phase_rate, plant.recoveries):
            break


@kernel
def tick(
    plant: BalancedPlant, servo_states: Array, log: Array, angles: Twelve, speeds: Twelve, pose: Pose, twist: Twist
) -> float:
    """Run one tick of the paper's law, or of recovery if the robot is off balance.

    It reports just as `servo.tick` does.
    """
    model, servo, recovery = plant.servo, servo_states[0], plant.recoveries[0]
    status = measure(model, servo_states, log, angles, speeds, pose, twist)
    if status != UNDER_WAY:
        return status
    if not servo.landing:
        watch_balance(model.chain, plant.tuning, servo.q, servo.rates, servo.step_time == 0, recovery)
        if recovery.is_active:
            reach = usable_reach(model, servo)
            torques = recovery_torques(model.chain, plant.tuning, servo.q, servo.rates, reach, TIME_STEP, recovery)
            drive_chain(torques, servo)
        else:
            follow_gait(model, servo)
    may_land = recovery.may_land if recovery.is_active else is_late_in_step(model.gait, servo.q)
    return finish_tick(model, servo, log, pose, twist, may_land)
