"""PyBullet as the simulator of a gait design: it walks any command, and reports how much of each limit that used."""

import cmath
import math
from functools import cached_property, partial

import numpy as np
import shapely
from scipy.spatial.transform import Rotation

from biped_env.backends.bullet.walker import BulletState, BulletWalker
from biped_env.backends.conditions import Conditions, Shove
from biped_env.backends.controllers.step import StepWalking
from biped_env.control.step.outputs import yaw_of
from biped_env.control.step.pendulum import STATE_SIZE, Command, PendulumState
from biped_env.control.stride import DURATION, end_state
from biped_env.gaits.models import WALKED
from biped_env.gaits.step.library import StepLibrary
from biped_env.gaits.step.records import DesignSettings, Gaits
from biped_env.gaits.step.simulator import FALL, GRIP, StrideResult
from biped_env.robot.meshes import corners_of
from biped_env.robot.posture import LEFT, Posture
from biped_env.robot.walking_robot import frames_in
from biped_env.support.compiled import Array

# What is tolerable in a stride. Each of these is a constraint use of 1.
SLIP = 0.015  # of the leg's length, by a stance foot
TWIST, TIP = 0.1, 0.06  # rad, likewise
LEAN, SWERVE = 0.07, 0.25  # rad, by the torso, from upright and from its heading
MISS = 0.11  # of ω H, by the coasting velocity
HURRY = 0.2  # of the stride's duration
STOP = 0.005  # rad from a joint's limit. The constraint use falls to 0 at ten times this.
FOOT_GAP = 0.01  # of the leg's length: feet that come nearer than this, as seen from above, are taken to meet
FEET_MEET = 5.0  # the constraint use of that, which is more than the survey lets pass in any case
SLIPPERY, SLIDING = 1.4, 3.0  # times as much is tolerable on the most slippery ground; the second, of slip and twist


class BulletSimulator:
    """A design's `Simulator` in PyBullet."""

    def __init__(self, gaits: Gaits) -> None:
        self._library = StepLibrary(gaits, DesignSettings())
        self._controller = StepWalking(self._library)
        self._walker = BulletWalker(self._library, self._controller)

    def reset(self, friction: float) -> None:
        self._walker.reset(Conditions(friction=friction))

    def walk(self, command: Command, shove: complex = 0j, share: float = 0.0) -> StrideResult:
        library = self._library
        push = Shove(2 * share * library.pendulum.step_time, abs(shove) * library.robot.mass, cmath.phase(shove))
        heading = self._controller.get_state().controller.heading
        stride, result = self._walker.run_stride(
            partial(self._controller.follow, command=command), push if shove else None
        )
        if result != WALKED:
            return StrideResult(stride, FALL)
        constraint_uses = self.constraint_uses(command, heading, stride)
        if self._walker.conditions.friction < GRIP:
            if library.robot.yaws_at_ankle:  # such a foot spins at the least slip, but without turning its leg
                del constraint_uses["twist"]
            constraint_uses = {
                name: each / (SLIDING if name in ("slip", "twist") else SLIPPERY)
                for name, each in constraint_uses.items()
            }
        return StrideResult(stride, min(max(constraint_uses.values()), FALL / 2))

    def constraint_uses(self, command: Command, heading: float, stride: Array) -> dict[str, float]:
        """Return the share of each physical limit that the last stride used.

        That stride was asked to begin at this `heading`.
        """
        robot, pendulum, stances = self._library.robot, self._library.pendulum, self._controller.stances
        samples = self._controller.motion.samples
        torso = Rotation.from_quat(samples["orientation"]).as_matrix()
        turned = command.turn * 2 * pendulum.step_time * samples["time"] / stride[DURATION]
        swerves = np.angle((torso[:, 0, 0] + 1j * torso[:, 1, 0]) * np.exp(-1j * (heading + turned)))
        coasting = pendulum.after(PendulumState.of(end_state(stride, STATE_SIZE)), pendulum.step_time).velocity
        aim = pendulum.steady_velocity(command, LEFT) * cmath.exp(
            1j * (command.turn * pendulum.step_time - swerves[-1])
        )
        angles, (lower, upper) = samples["angles"][:, : len(robot.joints)], robot.angle_ranges.T
        tilts = slice(0, 2 if robot.leg_joints == 6 else 1)  # a sole with no ankle roll rolls with its leg
        return {
            "slip": max(math.dist(a.position[:2], b.position[:2]) for a, b in stances) / robot.leg_length / SLIP,
            "twist": max(abs(yaw_of(b.rotation @ a.rotation.T)) for a, b in stances) / TWIST,
            "tip": max(math.hypot(*b.rotation[2, tilts]) for _, b in stances) / TIP,
            "lean": math.acos(min(torso[:, 2, 2].min(), 1)) / LEAN,
            "swerve": np.abs(swerves).max() / SWERVE,
            "miss": abs(coasting - aim) / (pendulum.frequency * pendulum.height) / MISS,
            "hurry": abs(stride[DURATION] / (2 * pendulum.step_time) - 1) / HURRY,
            "stop": (10 - np.minimum(angles - lower, upper - angles).min() / STOP) / 9,
            "feet": FEET_MEET * (self.gap_between_feet() < FOOT_GAP * robot.leg_length),
        }

    def gap_between_feet(self) -> float:
        """Return the least distance in metres between the feet in the last stride, as seen from above.

        PyBullet lets the legs pass through each other, so nothing else would notice.
        """
        footprints = []
        for outline, soles in zip(self._foot_outlines, zip(*self._controller.soles)):
            positions, rotations = map(np.array, zip(*soles))
            footprints.append(shapely.polygons(outline @ rotations[:, :2, :2].mT + positions[:, None, :2]))
        return float(shapely.distance(*footprints).min())

    @cached_property
    def _foot_outlines(self) -> list[Array]:
        """The corners (n, 2) in metres of the hull of each foot's sole and shapes, in the sole's own frame."""
        robot, outlines = self._library.robot, []
        for leg, sole in enumerate(robot.soles):
            foot = robot.links[robot.link_names[robot.foot_of(leg)]]
            shapes = [each for each in foot.looks if each.mesh] or foot.colliders  # a mesh is tighter than its box
            points = np.vstack([sole.corners, *(sole.placement.inverse().carry(corners_of(each)) for each in shapes)])
            hull = shapely.convex_hull(shapely.multipoints(points[:, :2]))
            outlines.append(shapely.get_coordinates(shapely.simplify(hull, 1e-3 * robot.leg_length)))
        return outlines

    def extent(self) -> float:
        reaches = []
        for sample in self._controller.motion.samples[::4]:
            posture = Posture(sample.position, sample.orientation, (), (), sample.angles, ())
            frames = frames_in(self._library.robot, posture)
            points = np.vstack([frame.carry(corners) for frame, corners in zip(frames, self._corners)])
            reaches.append(np.hypot(points[:, 0] - sample.x, points[:, 1] - sample.y).max())
        return float(max(reaches))

    @cached_property
    def _corners(self) -> list[Array]:
        robot = self._library.robot
        return [np.vstack([np.zeros((1, 3)), *map(corners_of, robot.solids_of(name))]) for name in robot.links]

    def get_state(self) -> BulletState:
        return self._walker.get_state()

    def set_state(self, state: BulletState) -> None:
        self._walker.set_state(state, None)

    def close(self) -> None:
        self._walker.close()
