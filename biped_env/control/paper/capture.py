"""The capture point, and the step that brings it back under the robot.

The capture point ξ (Pratt et al., 2006) runs away from the centre of pressure p as dξ/dt = ω (ξ − p). Here it comes
from the angular momentum about the stance ankle, which swinging the limbs does not change (Gong and Grizzle, 2021).
Points on the ground are complex numbers x + iy, from the stance ankle, in right support.
"""

import math
from typing import NamedTuple

from biped_env.robot.chain import BODIES, GRAVITY, Chain, centre_of
from biped_env.robot.dynamics import angular_momentum
from biped_env.robot.urdf import Robot
from biped_env.support.compiled import Array, non_allocating_kernel

_TIMES_TRIED = 24


class Tuning(NamedTuple):
    """The constants of push recovery for one robot, in metres and seconds."""

    frequency: float  # ω, 1/s
    off_balance: float  # the error in ξ at which recovery starts
    back_in_balance: float  # and below which it ends, at the start of a step
    longest_step: float
    narrowest_step: float  # sideways, so that the legs never cross
    feet_apart: float
    foot_speed: float  # m/s, at which the swing foot can leave its path
    shortest_time: float  # for which a landing can still be planned again
    haste: float  # how many times faster than its gait a leg can swing
    timing_cost: float  # m/s: landing a second off time is as bad as landing this far off
    miss_cost: float  # leaving ξ a metre off is as bad as landing this many metres off
    crouch: float  # rad of knee bend for each metre by which a step is longer
    yaw_arm: float  # the most yaw torque, over the load on the foot
    bandwidth: float  # rad/s, of the joints' servos
    yaw_bandwidth: float


def tuning_for(robot: Robot) -> Tuning:
    """Return the constants of push recovery for this robot.

    Everything scales with the legs, the feet, and the time that a pendulum of that length takes.
    """
    leg, foot = robot.leg_length, robot.foot_reach
    beat = math.sqrt(leg / GRAVITY)
    return Tuning(
        frequency=1.04 / beat,
        off_balance=0.02 * leg,
        back_in_balance=0.012 * leg,
        longest_step=0.7 * leg,
        narrowest_step=1.1 * foot,
        feet_apart=2.5 * foot,
        foot_speed=0.6 * leg / beat,
        shortest_time=0.3 * beat,
        haste=1.8,
        timing_cost=0.2 * leg / beat,
        miss_cost=4.0,
        crouch=1.0 / leg,
        yaw_arm=0.3 * foot,
        bandwidth=50.0,
        yaw_bandwidth=2.5 / beat,
    )


@non_allocating_kernel
def capture_point(chain: Chain, frames: Array, rates: Array, frequency: float) -> complex:
    mass = 0.0
    moment = 0j
    for body in range(BODIES):
        x, y, _ = centre_of(chain, frames, body)
        mass += chain.masses[body]
        moment += chain.masses[body] * complex(x, y)
    roll, pitch, _ = angular_momentum(chain, frames, rates)
    return moment / mass + complex(pitch, -roll) * frequency / (mass * GRAVITY)


class Landing(NamedTuple):
    """How a step ends."""

    time: float  # from now
    foot: complex
    capture: complex


@non_allocating_kernel
def within(point: complex, radius: float) -> complex:
    return point if abs(point) <= radius else point * (radius / abs(point))


@non_allocating_kernel
def pressure_towards(tuning: Tuning, capture: complex, target: complex, time: float, reach: float) -> complex:
    """Return the steady centre of pressure that takes the capture point nearest to `target` in this time.

    It lies within the sole.
    """
    growth = math.exp(tuning.frequency * time)
    return within((capture * growth - target) / (growth - 1), reach)


@non_allocating_kernel
def plan_landing(
    tuning: Tuning, capture: complex, reach: float, usual: Landing, planned_foot: complex, soonest: float
) -> Landing:
    """Choose when and where to land (after Khadiv et al., 2020).

    The capture point should then lie from the new foot as it usually does.

    For each time that it tries, the ankle does what it can, and the foot's place makes up the rest.
    """
    best = usual
    least = math.inf
    latest = max(1.2 * usual.time, soonest)
    for index in range(_TIMES_TRIED):
        time = soonest + (latest - soonest) * index / (_TIMES_TRIED - 1)
        pressure = pressure_towards(tuning, capture, usual.capture, time, reach)
        at_landing = pressure + (capture - pressure) * math.exp(tuning.frequency * time)
        wanted = usual.foot + at_landing - usual.capture
        foot = _possible(tuning, planned_foot + within(wanted - planned_foot, tuning.foot_speed * time))
        cost = abs(foot - usual.foot) ** 2 + (tuning.timing_cost * (time - usual.time)) ** 2
        cost += (tuning.miss_cost * abs(wanted - foot)) ** 2
        if cost < least:
            least = cost
            best = Landing(time=time, foot=foot, capture=at_landing)
    return best


@non_allocating_kernel
def _possible(tuning: Tuning, foot: complex) -> complex:
    """Return a foothold near this one that is within the legs' reach and clear of the stance foot."""
    foot = within(foot, tuning.longest_step)
    beside = math.sqrt(max(tuning.feet_apart**2 - foot.real**2, tuning.narrowest_step**2))
    return complex(foot.real, max(foot.imag, beside))
