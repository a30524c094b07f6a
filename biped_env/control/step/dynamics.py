"""The free-floating robot's dynamics, M a + h = Sᵀ τ + Jᵀ w, from Pinocchio.

The velocity v is the torso's, in its own axes, and then the joints'. Everything else is in the world's axes.
"""

from typing import Any, NamedTuple

import numpy as np

from biped_env.robot.humanoid.model import Humanoid
from biped_env.robot.links import Body
from biped_env.robot.posture import Posture
from biped_env.support.compiled import Array
from biped_env.support.errors import import_extra

FREE = 6  # the torso's degrees of freedom, which no motor drives


class Foot(NamedTuple):
    """The middle of a sole. Its acceleration is `jacobian @ a + drift`: three linear rows, then three angular."""

    position: Array
    rotation: Array
    velocity: Array
    jacobian: Array
    drift: Array


class Dynamics:
    """The terms of the equations of motion, at the posture that `update` was last given."""

    def __init__(self, robot: Humanoid) -> None:
        self._pin = import_extra("pinocchio", "robots")
        self._model, self._soles = _model_of(self._pin, robot)
        self._data = self._model.createData()
        self._mass = robot.mass
        self.spin_jacobian = np.eye(3, self._model.nv, 3)  # of the torso, in its own axes
        self._no_acceleration = np.zeros(self._model.nv)

    def update(self, posture: Posture) -> None:
        pin, model, data = self._pin, self._model, self._data
        q = np.array([*posture.position, *posture.orientation, *posture.angles])
        self.angles = q[FREE + 1 :]
        self.rotation = pin.Quaternion(q[3:7]).matrix()  # of the torso
        self.velocity = v = np.array([*posture.velocity, *posture.spin, *posture.rates])
        v[:FREE] = (v[:FREE].reshape(2, 3) @ self.rotation).ravel()

        pin.computeAllTerms(model, data, q, v)
        self.inertia = data.M
        self.bias = data.nle
        momentum = data.hg
        self.momentum = momentum.linear
        self.spin_momentum = momentum.angular  # about the centre of mass
        self.centre = pin.centerOfMass(model, data, q, v, self._no_acceleration)
        self.centre_velocity = self.momentum / self._mass
        self.centre_jacobian = data.Jcom
        self.centre_drift = data.acom[0]
        self.feet = [self._foot(sole) for sole in self._soles]

    def rotation_vector(self, rotation: Array) -> Array:
        """Return the rotation vector (3,) of a rotation matrix: its axis times its angle in radians."""
        return self._pin.log3(rotation)

    def _foot(self, sole: int) -> Foot:
        pin, model, data = self._pin, self._model, self._data
        placement = pin.updateFramePlacement(model, data, sole)
        jacobian = pin.getFrameJacobian(model, data, sole, pin.LOCAL_WORLD_ALIGNED)
        return Foot(
            position=placement.translation,
            rotation=placement.rotation,
            velocity=jacobian @ self.velocity,
            jacobian=jacobian,
            drift=pin.getFrameClassicalAcceleration(model, data, sole, pin.LOCAL_WORLD_ALIGNED).vector,
        )


def _model_of(pin: Any, robot: Humanoid) -> tuple[Any, list[int]]:
    """Build Pinocchio's model of the robot, and return it with the frames of its soles.

    The torso's frame is at its centre of mass, where PyBullet has it.
    """
    model = pin.Model()

    def add(name: str, parent: int, kind: Any, position: Array, body: Body) -> int:
        index = model.addJoint(parent, kind, pin.SE3(np.eye(3), position), name)
        inertia = (body.inertia + body.inertia.T) / 2
        model.appendBodyToJoint(index, pin.Inertia(body.mass, body.centre, inertia), pin.SE3.Identity())
        return int(index)

    torso = robot.link_names[0]
    body = robot.links[torso].body
    indices = {torso: add(torso, 0, pin.JointModelFreeFlyer(), np.zeros(3), body._replace(centre=np.zeros(3)))}
    for joint in robot.joints.values():
        position = joint.placement.position - (body.centre if joint.parent == torso else 0)
        kind = pin.JointModelRevoluteUnaligned(*joint.axis)
        indices[joint.child] = add(joint.child, indices[joint.parent], kind, position, robot.links[joint.child].body)
    soles = []
    for leg, sole in enumerate(robot.soles):
        foot = indices[robot.link_names[robot.foot_of(leg)]]
        placement = pin.SE3(sole.placement.rotation, sole.placement.position)
        soles.append(model.addFrame(pin.Frame(f"sole {leg}", foot, placement, pin.OP_FRAME)))
    return model, soles
