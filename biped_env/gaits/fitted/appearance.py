"""The robot of a `fitted` library, as pictures and `info` know it."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from biped_env.control.motion import Motion, make_samples
from biped_env.gaits.fitted.records import Appearance, Box, RecordedStride
from biped_env.gaits.fitted.records import Link as LinkRecord
from biped_env.gaits.network import LAST_MOVE, STATE_SIZE
from biped_env.robot.links import GREY, NO_BODY, Joint, Link, Placement, Shape, rotation_about
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

_LEAST_LEG = 0.7  # m. The camera keeps its distance in leg lengths, and would be too near a quadruped.


class DrawnRobot:
    """A `WalkingRobot` with links and joints, but no dynamics. Its `looks` are boxes, unless it is given others."""

    def __init__(self, appearance: Appearance, looks: Sequence[Sequence[Shape]] | None = None) -> None:
        records = appearance.links
        looks = looks or [[_shape_of(box) for box in record.boxes] for record in records]
        self.links = {record.name: Link(NO_BODY, tuple(shapes)) for record, shapes in zip(records, looks)}
        self.joints = {
            record.joint: Joint(
                kind=record.kind,
                parent=records[record.parent].name,
                child=record.name,
                placement=_at_reference(
                    record.kind, np.array(record.position), np.array(record.axis), record.reference
                ),
                axis=np.array(record.axis),
            )
            for record in records[1:]
        }
        self.mass = appearance.mass
        self.leg_length = max(appearance.height, _LEAST_LEG)

    def simulated_urdf(self, solid: bool = False) -> str:
        raise InputError("a fitted library walks in MuJoCo, and has no robot for PyBullet")


def stand_in(radius: float) -> Appearance:
    """Return a plain figure that fills a disc of this radius in metres, for a robot that is known only by its log."""
    zero, still, side = [0.0] * 3, [0.0] * STATE_SIZE, round(1.4 * radius, 4)
    body = Box(centre=[0, 0, -0.3], rotation=zero, size=[side, side, 0.9], colour=list(GREY[:3]))
    face = Box(centre=[side / 4, 0, 0.1], rotation=zero, size=[side / 2, side / 2, 0.2], colour=[0.2] * 3)
    links = [
        LinkRecord(
            name="base", parent=-1, joint="base", kind="floating", position=zero, axis=zero, reference=0, boxes=[body]
        ),
        LinkRecord(
            name="head",
            parent=0,
            joint="neck",
            kind="revolute",
            position=[0, 0, 0.15],
            axis=[0, 0, 1],
            reference=0,
            boxes=[face],
        ),
    ]
    stride = RecordedStride(start_state=still, end_state=still, postures=[[0.8, 0, 0, 0]] * 2)
    return Appearance(mass=0, height=0.8, links=links, strides=[stride])


def _at_reference(kind: str, position: Array, axis: Array, reference: float) -> Placement:
    """Return a joint's placement at an angle of zero, such that it adds no motion at its reference."""
    if kind == "prismatic":
        return Placement(position - reference * axis, np.eye(3))
    return Placement(position, rotation_about(axis, -reference))


def _shape_of(box: Box) -> Shape:
    placement = Placement(np.array(box.centre), Rotation.from_rotvec(box.rotation).as_matrix())
    return Shape("box", {"size": tuple(box.size)}, placement, (*box.colour, 1.0))


class RecordedPostures:
    """Strides that were recorded in MuJoCo. The network knows nothing of joints, so `poly` shows the nearest one."""

    def __init__(self, appearance: Appearance, period: float) -> None:
        self._strides = appearance.strides
        self._period = period
        self._states = np.array([stride.start_state + stride.end_state for stride in self._strides])
        self._spread = self._states.std(axis=0) + 0.01

    def motion(self, start_state: Array, end_state: Array) -> Motion:
        """Return a motion between two gait states. Only its turn and its move are the model's own."""
        distances = np.square((self._states - np.r_[start_state, end_state]) / self._spread).sum(axis=1)
        height, roll, pitch, *angles = np.transpose(self._strides[distances.argmin()].postures)
        shares = np.linspace(0, 1, len(height))
        x, y, yaw = np.outer(end_state[LAST_MOVE:][:3], shares)
        samples = make_samples(len(shares), len(angles))
        samples["time"], samples["x"], samples["y"] = self._period * shares, x, y
        samples["position"] = np.column_stack([x, y, height])
        samples["orientation"] = Rotation.from_euler("xyz", np.column_stack([roll, pitch, yaw])).as_quat()
        samples["angles"] = np.transpose(angles)
        return Motion(samples, heading=0.0)
