"""What a step asks of the robot and the ground, and the physical limits on it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from biped_env.control.paper.constraints import OUTPUTS, Gait
from biped_env.control.paper.feedback import ANKLE_ROLL, linearising_torques
from biped_env.control.paper.zero_dynamics import INTERVALS, TIME, reduced_step, state_at_node
from biped_env.robot.chain import BODIES, GRAVITY, JOINTS, SWING_FOOT, Chain, centre_of, frames_at, motion_of, phase
from biped_env.robot.urdf import LEG, Robot
from biped_env.robot.vectors import ZERO, add, scale, set_row
from biped_env.support.compiled import Array, kernel

# Rows of the samples at one node. Vectors take the first three columns.
_ANGLES, _RATES, _TORQUES, _DEMANDS, _FORCE, _FOOT, _FOOT_VELOCITY, _MOMENTUM = range(8)
_TUNED_LEG, _TUNED_MASS = 0.55, 9.05  # the limits below suit a robot of this size, and scale from it


RANGE_SCALE = 0.3  # rad beyond a joint's range that count as using twice the limit


@dataclass(frozen=True, eq=False)
class Limits:
    """The physical limits within which a stride of the paper's robot must keep."""

    friction: float
    pressure_centre: float  # m from the ankle
    torque: float  # N m
    clearance: float  # m, of the swing foot at mid-step
    feet_apart: float  # m between the ankles
    weight: float  # N
    length: float  # the robot's size, as a multiple of the one for which the design's weights were tuned
    angle_ranges: Array  # (6, 2) of the right leg's joints, from the URDF
    efforts: Array  # (6,) N m

    @staticmethod
    def of(robot: Robot, friction: float = 0.5, torque: float | None = None) -> "Limits":
        length = robot.leg_length / _TUNED_LEG
        return Limits(
            friction=friction,
            pressure_centre=robot.foot_reach * 2 / 3,
            torque=20 * length * robot.mass / _TUNED_MASS if torque is None else torque,
            clearance=0.02 * length,
            feet_apart=robot.foot_reach * 2.75,
            weight=robot.mass * GRAVITY,
            length=length,
            angle_ranges=robot.angle_ranges,
            efforts=robot.efforts,
        )


class Walk(NamedTuple):
    """The strides of one primitive from several gait states, node by node.

    A stride is all NaN where the robot stalls.
    """

    ends: Array  # (states, 4) the next gait state, the turn and the duration
    samples: Array  # (states, 2, nodes, 8, 9) for the left step and the right

    @property
    def angles(self) -> Array:
        return self.samples[..., _ANGLES, :]

    @property
    def rates(self) -> Array:
        return self.samples[..., _RATES, :]

    @property
    def torques(self) -> Array:
        return self.samples[..., _TORQUES, 3:]

    @property
    def accelerations(self) -> Array:
        """The part of the actuated joints' accelerations that the constraints' curvature demands."""
        return self.samples[..., _DEMANDS, :OUTPUTS]

    @property
    def foot(self) -> Array:
        """The swing ankle's place in metres from the stance ankle, in axes that turn with the yaw."""
        return self.samples[..., _FOOT, :3]

    @property
    def foot_velocity(self) -> Array:
        return self.samples[..., _FOOT_VELOCITY, :3]

    @property
    def velocity(self) -> Array:
        """The mean velocity over each stride, from left foot to left foot, as complex numbers x + iy."""
        left, right = (self.foot[:, :, -1, 0] + 1j * self.foot[:, :, -1, 1]).T
        moved = np.exp(-1j * self.angles[:, 0, -1, 0]) * left.conj() + np.exp(1j * self.ends[:, 2]) * right
        return moved * (1 / self.ends[:, 3])  # complex division would warn of NaN

    @property
    def pressure_centre(self) -> Array:
        load = np.maximum(self.samples[..., _FORCE, 2], 1.0)
        return self.samples[..., _TORQUES, ANKLE_ROLL] / np.cos(self.angles[..., 1]) / load


@kernel
def sample_strides(chain: Chain, gait: Gait, steering: Array, states: Array) -> Walk:
    ends, samples = np.zeros((len(states), 4)), np.zeros((len(states), 2, INTERVALS + 1, 8, JOINTS))
    for index in range(len(states)):
        end = ends[index]
        end[0], end[1] = states[index, 0], states[index, 1]
        for leg in range(2):
            step = reduced_step(chain, gait, steering[leg], end[0], end[1])
            if not step.completed:
                end.fill(np.nan)
                samples[index].fill(np.nan)
                break
            for node in range(INTERVALS + 1):
                q, rates, targets = state_at_node(gait, steering[leg], step, node)
                _sample(chain, q, rates, targets, samples[index, leg, node])
            end[0], end[1] = rates[0], phase(rates)
            end[2], end[3] = end[2] + (2 * leg - 1) * q[0], end[3] + step.history[INTERVALS, TIME]
    return Walk(ends, samples)


@kernel
def _sample(chain: Chain, q: Array, rates: Array, targets: Array, sample_out: Array) -> None:
    for joint in range(JOINTS):
        sample_out[_ANGLES, joint], sample_out[_RATES, joint] = q[joint], rates[joint]
    for output in range(OUTPUTS):
        sample_out[_DEMANDS, output] = targets[output, 2] * phase(rates) ** 2
    unturned = q.copy()
    unturned[0] = 0.0
    frames, momentum = frames_at(chain, unturned), ZERO
    for body in range(BODIES):
        momentum = add(momentum, scale(chain.masses[body], motion_of(chain, frames, rates, body)[0]))
    set_row(
        sample_out,
        _FORCE,
        linearising_torques(chain, frames, rates, targets, sample_out[_DEMANDS], sample_out[_TORQUES]),
    )
    set_row(sample_out, _FOOT, centre_of(chain, frames, SWING_FOOT))
    set_row(sample_out, _FOOT_VELOCITY, motion_of(chain, frames, rates, SWING_FOOT)[0])
    set_row(sample_out, _MOMENTUM, momentum)


def usage(walk: Walk, limits: Limits) -> dict[str, Array]:
    """Return the share of each limit that the strides use, node by node. Above 1, the limit is broken."""
    force, foot, lift = walk.samples[..., _FORCE, :3], walk.foot, np.sqrt(limits.length)
    arch = np.sin(np.linspace(0, np.pi, INTERVALS + 1))[1:-1] ** 2
    impulse = _impulse_between_steps(walk)
    return {
        "ground contact": 2 - force[..., 2] / (0.3 * limits.weight),
        "friction": _slant(force) / limits.friction,
        "centre of pressure": np.abs(walk.pressure_centre) / limits.pressure_centre,
        "torque": np.abs(walk.torques) / limits.torque,
        "foot clearance": 2 - foot[..., 1:-1, 2] / (limits.clearance * arch),
        "feet apart": 1 + 4 * (1 - np.hypot(foot[..., 0], foot[..., 1]) / limits.feet_apart),
        "uncrossed legs": 2 - foot[..., 1] / (0.4 * limits.feet_apart),
        "bent knees": 2 - np.stack([-walk.angles[..., 3], walk.angles[..., 8]], axis=-1) / 0.1,
        "friction at impact": _slant(impulse) / limits.friction,
        "lift-off": 2 - walk.foot_velocity[..., 0, 2] / (0.03 * lift),
        "touchdown": 2 + walk.foot_velocity[..., -1, 2] / (0.15 * lift),
        **_joint_usage(walk, limits),
    }


def _joint_usage(walk: Walk, limits: Limits) -> dict[str, Array]:
    """Return the share that the strides use of each limit that the URDF puts on a joint.

    Each has two values: in the stance leg, and in the swing leg's mirror.
    """
    yaw, pitch, roll, knee, hip_pitch, hip_roll, swing_roll, swing_pitch, swing_knee = np.moveaxis(walk.angles, -1, 0)
    angles = [
        (-hip_roll, -swing_roll),
        (-hip_pitch, swing_pitch),
        (-knee, swing_knee),
        (-roll, roll + hip_roll + swing_roll),  # the swing foot is held level
        (-pitch, -(pitch + knee + hip_pitch + swing_pitch + swing_knee)),
        (yaw[..., :1] - yaw, 0 * yaw),
    ]
    chain_joints = [[5, 6], [4, 7], [3, 8], [ANKLE_ROLL], [], []]
    used = {}
    for (name, _, _), pair, driven, (low, high), effort in zip(
        LEG, angles, chain_joints, limits.angle_ranges, limits.efforts
    ):
        if np.isfinite([low, high]).any():
            beyond = np.maximum(low - np.stack(pair, axis=-1), np.stack(pair, axis=-1) - high)
            used[f"the range of {name}"] = 1 + beyond / RANGE_SCALE
        if driven and np.isfinite(effort):
            used[f"the effort of {name}"] = np.abs(walk.samples[..., _TORQUES, :][..., driven]) / effort
    return used


def dynamic_usage(walk: Walk, limits: Limits) -> dict[str, Array]:
    """Return the use of those limits that change much with the gait state, which the state mask therefore watches."""
    watched = ("centre of pressure", "friction", "torque", "ground contact")
    return {name: used for name, used in usage(walk, limits).items() if name in watched or "effort" in name}


def _slant(force: Array) -> Array:
    return np.hypot(force[..., 0], force[..., 1]) / np.maximum(force[..., 2], 0.05)


def _impulse_between_steps(walk: Walk) -> Array:
    """Return the ground's impulse in N s at the impact in mid-stride, which is the jump in linear momentum."""
    before, after = walk.samples[:, 0, -1, _MOMENTUM, :3], walk.samples[:, 1, 0, _MOMENTUM, :3]
    yaw = -walk.angles[:, 1, 0, 0]  # of the new stance shin, from the old
    cos, sin = np.cos(yaw), np.sin(yaw)
    mirrored = [cos * before[:, 0] + sin * before[:, 1], sin * before[:, 0] - cos * before[:, 1], before[:, 2]]
    return after - np.stack(mirrored, axis=-1)
