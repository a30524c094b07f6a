"""The least-squares residuals that the design minimises. Weights are tuned in units of the robot's size."""

import math
from typing import NamedTuple

import numpy as np

from biped_env.control.paper.constraints import OUTPUTS, STEERING_TERMS, Gait, land
from biped_env.control.paper.zero_dynamics import INTERVALS
from biped_env.gaits.paper.limits import RANGE_SCALE, Limits, Walk, dynamic_usage, sample_strides, usage
from biped_env.robot.chain import JOINTS, SWING_FOOT, Chain, centre_of, frames_at, mid_hips, phase
from biped_env.support.compiled import Array

STEERING_SHAPE = (2, OUTPUTS, STEERING_TERMS)
GAIN = 0.27  # the aim for the norm of the stride map's Jacobian; its square bounds λ
PACE_SHARE = 0.15  # a gait 10% faster has a fixed point whose θ̇ is 1.5% higher
TURN_TOLERANCE = math.radians(0.5)
_PACE_WEIGHT = 150
_MARGIN = 0.85  # the penalties are soft, so they begin at this share of each limit
_PROBE = 0.04  # rad/s: the limits also hold this far from the fixed point, where switching can leave z
_PROBES = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])


class Target(NamedTuple):
    """What one primitive should do."""

    turn: float = 0.0  # rad
    pace: float = 1.0  # its speed, as a multiple of the straight gait's

    def fixed_point(self, base: "Base") -> Array:
        return base.fixed_point * [1, 1 + PACE_SHARE * (self.pace - 1)]


class Base(NamedTuple):
    """The straight gait and its fixed point, on which every other primitive is built."""

    gait: Gait
    fixed_point: Array


def unpack_base(chain: Chain, parameters: Array) -> Base:
    """Return the straight gait from its 30 parameters: touchdown angles and slopes, z*, and two Bézier columns.

    The rest follows: the step ends when the foot reaches the ground, and starts where the impact leaves it.
    """
    angles, slopes, fixed_point, middle = np.split(parameters, [7, 14, 16])
    upright = np.zeros(JOINTS)
    upright[2:] = angles
    foot = centre_of(chain, frames_at(chain, upright), SWING_FOOT)
    end = np.arctan2(foot[2], foot[0]) + angles[1] / 2
    landing, landing_rates = land(chain, end, np.column_stack([angles, slopes]))
    start, rates = phase(landing), landing_rates @ fixed_point
    fifth = (end - start) / 5
    second = landing[2:] + fifth * rates[2:] / phase(rates)
    bezier = np.column_stack([landing[2:], second, middle.reshape(OUTPUTS, 2), angles - fifth * slopes, angles])
    return Base(Gait(float(start), float(end), bezier, landing, landing_rates), fixed_point)


def shortfall(walk: Walk, limits: Limits, target: Target) -> str:
    """Say how a primitive breaks a limit or misses its turn, as it can since the penalties are soft.

    The text is empty if it does neither.
    """
    shares = {name: float(used.max()) for name, used in usage(walk, limits).items()}
    limit = max(shares, key=shares.__getitem__)
    if shares[limit] > 1:
        excess = shares[limit] - 1
        amount = f"{excess * RANGE_SCALE:.2f} rad" if "range" in limit else f"{excess:.0%}"
        # The optimiser trades one limit for another, so a joint's may be the cause though it is kept.
        of_joints = [name for name in shares if name.startswith("the ") and name != limit and shares[name] > _MARGIN]
        pressed = f", and is pressed against {' and '.join(of_joints)}" if of_joints else ""
        return f"the best gait found breaks the limit on {limit} by {amount}{pressed}"
    if not abs(walk.ends[0, 2] - target.turn) < TURN_TOLERANCE:
        return f"the best gait found turns {math.degrees(walk.ends[0, 2]):.1f}°"
    return ""


def _over(values: Array | float, limit: float) -> Array:
    return np.maximum(np.ravel(values) - limit, 0)


class Objective:
    def __init__(self, chain: Chain, limits: Limits) -> None:
        self.chain, self.limits = chain, limits
        self.tempo = np.sqrt(limits.length)  # a longer pendulum swings more slowly

    def straight(self, base: Base) -> Array:
        """Return the residuals of the straight gait: those of any primitive, and a natural size, speed and posture."""
        walk = self._walk(base, np.zeros(STEERING_SHAPE), base.fixed_point)
        angles, foot = walk.angles[0, 1], walk.foot[0, 1] / self.limits.length
        step_length = np.hypot(*foot[-1, :2])
        return np.concatenate(
            [
                self._shared(walk, base.fixed_point, 0.0),
                [10 * (2 * foot[-1, 0] - 0.45), 10 * (walk.ends[0, 3] / self.tempo - 1.05)],
                10 * _over(step_length, 0.32),
                2 * _over(np.abs(angles[:, [0, 2, 5, 6]]), 0.15),
                10 * _over(foot[:, 2], 0.06),
                10 * _over(foot[:, 1], 0.2),
                0.3 * (angles[:, 1] + angles[:, 3] + angles[:, 4] - 0.1),
            ]
        )

    def primitive(self, base: Base, steering: Array, target: Target, velocity: complex = 1) -> Array:
        """Return the least-squares residuals of one primitive. `velocity` is the straight gait's."""
        fixed_point = target.fixed_point(base)
        walk = self._walk(base, steering.reshape(STEERING_SHAPE), fixed_point)
        pace = 0j if target.pace == 1 else 30 * (walk.velocity[0] / velocity - target.pace)
        return np.concatenate(
            [self._shared(walk, fixed_point, target.turn), 0.3 * steering.ravel(), [pace.real, pace.imag]]
        )

    def free_primitive(self, base: Base, parameters: Array, target: Target, arrivals: Array) -> Array:
        """Return the residuals of a primitive whose fixed point is its own: `parameters` are its β and then that point.

        `arrivals` are gait states, relative to the straight gait's, from which it should keep within the limits too.
        """
        steering, fixed_point = parameters[:-2].reshape(STEERING_SHAPE), parameters[-2:]
        walk = self._walk(base, steering, fixed_point)
        speed_up = self.speed_up(base, walk, target)
        switching = sample_strides(self.chain, base.gait, steering, base.fixed_point + arrivals)
        return np.concatenate(
            [
                self._shared(walk, fixed_point, target.turn),
                0.3 * steering.ravel(),
                [_PACE_WEIGHT * (speed_up.real - target.pace), 30 * speed_up.imag],
                [300 * (walk.ends[0, 2] - target.turn)],  # at the extremes, the limits pull harder against it
                *(2 * _over(used, 1.0) for used in dynamic_usage(switching, self.limits).values()),
            ]
        )

    def speed_up(self, base: Base, walk: Walk, target: Target) -> complex:
        """Return the hips' velocity divided by the straight gait's, as a complex number.

        A turning gait need not go the way that it faces, so for one of those only the ratio's size is kept.
        """
        x, y, _ = mid_hips(frames_at(self.chain, base.gait.landing))
        swung_round = complex(x, -y) * (np.exp(1j * walk.ends[0, 2]) - 1)  # `velocity` is that of the left foot
        ratio = (walk.velocity[0] + swung_round * (1 / walk.ends[0, 3])) * (1 / self.straight_velocity(base))
        return abs(ratio) + 0j if target.turn else ratio

    def straight_velocity(self, base: Base) -> complex:
        return self.walk_from(base, np.zeros(STEERING_SHAPE), base.fixed_point).velocity[0]

    def walk_from(self, base: Base, steering: Array, gait_state: Array) -> Walk:
        return sample_strides(self.chain, base.gait, steering.reshape(STEERING_SHAPE), gait_state[None])

    def _walk(self, base: Base, steering: Array, fixed_point: Array) -> Walk:
        return sample_strides(self.chain, base.gait, steering, fixed_point + _PROBES * _PROBE / self.tempo)

    def _shared(self, walk: Walk, fixed_point: Array, turn: float) -> Array:
        tempo, limits = self.tempo, self.limits
        slopes = (walk.ends[1::2] - walk.ends[2::2]) / (2 * _PROBE / tempo)
        gain = float(np.linalg.norm(slopes[:, :2], 2)) if np.isfinite(slopes).all() else np.nan
        used, q, rates = usage(walk, limits), walk.angles[0], walk.rates[0]
        near_impact = 1 + 3 * np.linspace(-1, 1, INTERVALS + 1)[:, None] ** 8
        return np.concatenate(
            [
                # Periodic, turning as asked, and contracting.
                100 * tempo * (walk.ends[0, :2] - fixed_point),
                [100 * (walk.ends[0, 2] - turn)],
                40 * _over(gain, GAIN),
                # Within the limits, with an impact that sticks, a clean lift-off and a soft landing.
                *(4 * _over(share.max(axis=0), _MARGIN) for share in used.values()),
                5 * _over(used["friction at impact"], 0.6),
                20 * _over(-walk.foot_velocity[0, :, 0, 2] / tempo, -0.12),
                5 * _over(-walk.foot_velocity[0, :, -1, 2] / tempo, 0.5),
                # Far from a stall, with bent knees and an upright torso.
                3 * _over(-tempo * (rates[..., 1] + rates[..., 3] / 2), -0.85),
                5 * _over(np.stack([q[..., 3], -q[..., 8]]), -0.2),
                5 * _over(np.abs(q[..., 1] + q[..., 3] + q[..., 4]), 0.35),
                5 * _over(np.abs(q[..., 2] + q[..., 5]), 0.3),
                # Easy to simulate and to track. A fixed-step simulator's rates are off by half a tick's
                # acceleration, and at an impact that error passes into the next step's momentum.
                0.002 * tempo**2 * (near_impact * walk.accelerations[0]).ravel(),
                slopes[:, 2] / tempo,
                0.1 * walk.torques[0].ravel() / limits.torque,
                0.06 * walk.pressure_centre[0].ravel() / limits.pressure_centre,
            ]
        )
