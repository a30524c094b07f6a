"""A walker and a crowd that the package knows nothing of. They meet it only at its seams."""

import cmath
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from biped_env import GaitLibrary
from biped_env.backends.walker import MeasuredStride, Walked
from biped_env.control.motion import Motion, make_samples
from biped_env.control.stride import DURATION, GAIT_STATE, PATH, SEGMENTS, TURN, padded, padded_size, stride_size
from biped_env.episode.people import move_people, place_people
from biped_env.gaits.models import FELL, WALKED
from biped_env.gaits.parts import FastModel, Primitives
from biped_env.gaits.polynomials import PolyModel
from biped_env.support.compiled import inline_kernel

TURNS = (0.0, 0.6, -0.6)  # rad in a stride: straight, left and right
STRIDE_LENGTH, STATE_SIZE, JOINTS = 0.8, 6, 14


def toy_stride(primitive, gait_state):
    """One second along an arc. The gait state holds the last six turns, the newest first."""
    stride = np.zeros(stride_size(STATE_SIZE))
    stride[TURN], stride[DURATION] = TURNS[primitive], 1.0
    chords = STRIDE_LENGTH / SEGMENTS * np.exp(1j * TURNS[primitive] * (np.arange(SEGMENTS) + 0.5) / SEGMENTS)
    stride[PATH:GAIT_STATE] = np.cumsum(chords).view(float)
    stride[GAIT_STATE:] = padded([TURNS[primitive], *gait_state[: STATE_SIZE - 1]])
    return stride


def toy_motion(stride):
    samples = make_samples(SEGMENTS + 1, JOINTS)
    samples["time"] = np.linspace(0, 1, SEGMENTS + 1)
    samples["x"][1:], samples["y"][1:] = stride[PATH:GAIT_STATE].reshape(-1, 2).T
    samples["angles"] = stride[TURN] * np.arange(JOINTS)
    return Motion(samples, heading=0.0)


class ToyWalker:
    """A robot in no physics engine at all. Six left turns in a row make it dizzy, and it falls."""

    def reset(self, conditions, world=None):
        self.turns = (0.0,) * STATE_SIZE

    def walk(self, primitive, rng, *, command):
        self.stride = toy_stride(primitive, self.turns)
        self.turns = tuple(self.stride[GAIT_STATE:][:STATE_SIZE])
        return Walked(self.stride, FELL if min(self.turns) > 0 else WALKED)

    def last_stride(self):
        return MeasuredStride(toy_motion(self.stride))

    def info(self):
        return {"dizziness": sum(self.turns)}

    def get_state(self):
        return self.turns

    def set_state(self, state, world):
        self.turns = state

    def close(self):
        pass


class ToyModel(FastModel):
    @property
    def fitted(self):
        basis = np.eye(1 + padded_size(STATE_SIZE))[:, 1:]  # zero, and then each unit gait state
        terms = np.array([[toy_stride(primitive, state) for state in basis] for primitive in range(len(TURNS))])
        terms[:, 1:] -= terms[:, :1]
        return PolyModel(np.array([terms] * len(TURNS)), STATE_SIZE, padded([-1] * 6), padded([1] * 6))

    def motion(self, last, gait_state, primitive, end_state, with_joints=True):
        return toy_motion(toy_stride(primitive, gait_state))


class ToyLibrary(GaitLibrary):
    name, digest, radius, backends, save = "toy", "toy", 0.2, ("toy", "poly"), None
    robot = SimpleNamespace(joints={f"joint {index}": None for index in range(JOINTS)})
    fast_model = ToyModel()
    primitives = Primitives(
        labels=("straight", "left", "right"),
        fixed_points=np.outer(TURNS, np.ones(STATE_SIZE)),
        first=0,
        straight=0,
        leftmost=1,
        rightmost=2,
        can_stop=False,
    )


class Chaser(NamedTuple):
    """One person, who starts at the goal, and in each stride heads for the place where the robot began it."""

    speed: float = 0.5
    most_agents: int = 1
    most_segments: int = 1


@place_people.register(Chaser)
@inline_kernel
def _place_chaser(people, scene, state, agents):
    agents[0].place = complex(scene.goal.x, scene.goal.y)


@move_people.register(Chaser)
@inline_kernel
def _move_chaser(people, scene, robot_path, state, agents, room):
    me, traffic_out = agents[0], room.traffic
    first, last, segment = robot_path[0], robot_path[len(robot_path) - 1], traffic_out.segments[0]
    velocity = cmath.rect(people.speed, cmath.phase(complex(first.x, first.y) - me.place))
    segment.begin, segment.end, segment.is_last = first.time, last.time, True
    segment.x, segment.y, segment.vx, segment.vy = me.place.real, me.place.imag, velocity.real, velocity.imag
    segment.along, segment.across, segment.cos, segment.sin = 0.3, 0.3, 1.0, 0.0
    me.place += velocity * (last.time - first.time)
    traffic_out.starts[1] = 1
    return traffic_out
