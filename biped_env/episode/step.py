"""The rules of an episode, as kernels on one robot's state. Every backend and both environments use them."""

import math
from typing import Any, NamedTuple

import numpy as np

from biped_env.backends.strides import Noise, add_noise, calibrated_noise, take_stride
from biped_env.control.stride import (
    DURATION,
    END_X,
    PATH,
    PHASE_RATE,
    SEGMENTS,
    STRIDE_SIZE,
    TURN,
    YAW_RATE,
    wrap_angle,
)
from biped_env.episode.manoeuvres import LANES, ROWS, Probes, make_probes
from biped_env.episode.reward import COLLISION, FALL, GOAL, REWARD_TERMS, RUNNING, TIMEOUT, reward_terms
from biped_env.gaits.dwell import DwellRule, covers, may_switch, tokens_after
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.polynomials import PolyModel
from biped_env.gaits.theorem import trapping_level
from biped_env.support.compiled import Array, inline_kernel, lean_kernel
from biped_env.worlds.geometry.route import locate
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import traffic_clearance
from biped_env.worlds.geometry.walls import wall_clearance

CLEARANCE_CAP = 1.0  # m: wider gaps are not measured
SPARE_STRIDES, DETOUR_FACTOR = 40, 2.5  # the stride budget, beside the strides that the route takes

STATE = np.dtype(
    [
        ("pose", float, (3,)),
        ("gait_state", float, (2,)),
        ("time", float),
        ("distance", float),
        ("clearance", float),
        ("primitive", np.int64),
        ("tokens", np.int64),
        ("strides", np.int64),
        ("outcome", np.int64),
        ("reward", float),
        ("terms", float, (len(REWARD_TERMS),)),
        ("masked", np.bool_),
        ("outside_omega", np.bool_),
        ("cost_to_go", float),
        ("node", np.int64),  # of the route, nearest to the robot
        ("stream", np.uint64, (1,)),
        ("world_seed", np.int64),
        ("slot", np.int64),  # of the world, in the bank
        ("waiting", np.bool_),  # for its episode to begin
    ],
    align=True,
)
# The last stride in full, and the observation's scratch space. They are kept out of the state, which is copied often.
MOTION = np.dtype(
    [("stride", float, (STRIDE_SIZE,)), ("path", float, (SEGMENTS + 1, 3)), ("distances", np.float32, (ROWS, LANES))],
    align=True,
)


class Rules(NamedTuple):
    """What stays the same from one episode to the next."""

    dwell: DwellRule
    noise: Noise
    fitted: PolyModel
    straight: int
    stride_length: float
    speed: float
    probes: Probes
    centres: Array  # the fixed points
    shapes: Array  # Ω is the union of the ellipses with these centres and shapes, at `level`
    level: float


def make_rules(library: GaitLibrary, dwell: DwellRule, noise: float) -> Rules:
    stride, certificate = library.steady_strides[library.straight], library.certificate
    shapes, level = np.zeros((len(library), 2, 2)), -1.0  # with no certificate, Ω is empty
    if certificate:
        shapes = np.array(certificate.lyapunov)
        level = trapping_level(certificate, dwell.chatter if covers(certificate, dwell) else 1)
    length = float(stride[END_X])
    return Rules(
        dwell,
        calibrated_noise(library, noise),
        library.polynomials,
        library.straight,
        length,
        length / float(stride[DURATION]),
        make_probes(library),
        library.fixed_points,
        shapes,
        level,
    )


@lean_kernel
def begin(rules: Rules, scene: Scene, state: Any, motion: Any) -> None:
    """Steady straight walking at the start, free to switch at once."""
    x, y, heading = scene.mission[0].start[0], scene.mission[0].start[1], scene.mission[0].start[2]
    state.pose[0], state.pose[1], state.pose[2] = x, y, wrap_angle(heading)
    state.gait_state[0], state.gait_state[1] = (rules.centres[rules.straight, 0], rules.centres[rules.straight, 1])
    state.time = state.distance = state.reward = 0.0
    state.primitive, state.tokens, state.strides, state.outcome = (rules.straight, rules.dwell.capacity, 0, RUNNING)
    state.masked, state.outside_omega, state.waiting = False, _outside_omega(rules, state.gait_state), False
    state.cost_to_go, state.node = locate(scene.route, x, y)
    for term in range(len(state.terms)):
        state.terms[term] = 0.0
    for point in range(SEGMENTS + 1):
        motion.path[point, 0], motion.path[point, 1], motion.path[point, 2] = 0.0, x, y
    state.clearance = max(clearance_along(scene, motion.path, CLEARANCE_CAP), 0.0)


@lean_kernel
def primitive_for(dwell: DwellRule, state: Any, action: int) -> int:
    """A masked action leaves the current primitive running."""
    return action if may_switch(dwell, state.tokens) else state.primitive


@inline_kernel
def advance(rules: Rules, backend: Any, robot: int, scene: Scene, state: Any, motion: Any, action: int) -> None:
    """Take one stride, and judge it."""
    primitive, stride, path = primitive_for(rules.dwell, state, action), motion.stride[:], motion.path
    state.tokens = tokens_after(rules.dwell, state.tokens, primitive != state.primitive)
    state.primitive, state.masked = primitive, primitive != action
    upright = take_stride(backend, robot, primitive, state.gait_state[0], state.gait_state[1], stride)
    if upright and rules.noise.turn > 0:
        add_noise(rules.noise, rules.fitted, state.stream, stride)

    state.distance += lay_path(stride, state.time, state.pose[0], state.pose[1], state.pose[2], path)
    state.time, state.pose[0], state.pose[1] = path[SEGMENTS, 0], path[SEGMENTS, 1], path[SEGMENTS, 2]
    state.pose[2] = wrap_angle(state.pose[2] + stride[TURN])
    state.gait_state[0], state.gait_state[1] = stride[YAW_RATE], stride[PHASE_RATE]
    state.outside_omega = _outside_omega(rules, state.gait_state)
    state.strides += 1
    state.clearance = max(clearance_along(scene, path, CLEARANCE_CAP), 0.0)
    state.outcome = _outcome(rules, scene.mission[0], state, upright)

    progress, (cost_to_go, node) = 0.0, locate(scene.route, state.pose[0], state.pose[1])
    if node >= 0 and state.outcome not in (COLLISION, FALL):  # in a nook with no route, the last hint stands
        progress, state.cost_to_go, state.node = state.cost_to_go - cost_to_go, cost_to_go, node
    state.reward = 0.0
    for term, value in enumerate(reward_terms(progress, state.clearance, state.outcome)):
        state.terms[term], state.reward = value, state.reward + value


@lean_kernel
def lay_path(stride: Array, time: float, x: float, y: float, heading: float, path: Array) -> float:
    """Fill `path` with the rows (t, x, y) of a stride taken from this time and pose. Returns its length."""
    cos, sin, length = math.cos(heading), math.sin(heading), 0.0
    path[0, 0], path[0, 1], path[0, 2] = time, x, y
    for end in range(1, SEGMENTS + 1):
        forward, left = stride[PATH + 2 * end - 2], stride[PATH + 2 * end - 1]
        path[end, 0] = time + stride[DURATION] * end / SEGMENTS
        path[end, 1], path[end, 2] = x + cos * forward - sin * left, y + sin * forward + cos * left
        length += math.sqrt((path[end, 1] - path[end - 1, 1]) ** 2 + (path[end, 2] - path[end - 1, 2]) ** 2)
    return length


@lean_kernel
def clearance_along(scene: Scene, path: Array, cap: float) -> float:
    """The collision rule: a stride collides if this is not positive."""
    return traffic_clearance(scene.traffic, path, wall_clearance(scene.walls, path, cap))


@lean_kernel
def goal_gap(mission: Any, x: float, y: float) -> float:
    """The goal is reached if a stride ends where this is not positive."""
    return math.sqrt((x - mission.goal[0]) ** 2 + (y - mission.goal[1]) ** 2) - mission.goal_radius


@lean_kernel
def _outcome(rules: Rules, mission: Any, state: Any, upright: bool) -> int:
    if not upright:
        return FALL
    if state.clearance <= 0:
        return COLLISION
    if goal_gap(mission, state.pose[0], state.pose[1]) <= 0:
        return GOAL
    budget = SPARE_STRIDES + DETOUR_FACTOR * mission.route_length / rules.stride_length
    return TIMEOUT if state.strides >= budget else RUNNING


@lean_kernel
def _outside_omega(rules: Rules, gait_state: Array) -> bool:
    for index in range(len(rules.centres)):
        a, b, s = (
            gait_state[0] - rules.centres[index, 0],
            gait_state[1] - rules.centres[index, 1],
            rules.shapes[index],
        )
        if s[0, 0] * a * a + 2 * s[0, 1] * a * b + s[1, 1] * b * b <= rules.level:
            return False
    return True
