"""One PyBullet client with the robot loaded in it."""

import os
import tempfile
import weakref
from functools import cache
from pathlib import Path
from typing import Any

from biped_env.robot.posture import Posture
from biped_env.robot.urdf import JOINT_NAMES, Robot

BASE = -1


@cache
def _import_quietly() -> Any:
    """PyBullet's C code prints its build date to stderr on import."""
    terminal = os.dup(2)
    try:
        with Path(os.devnull).open("w") as sink:
            os.dup2(sink.fileno(), 2)
            import pybullet
    finally:
        os.dup2(terminal, 2)
        os.close(terminal)
    return pybullet


class Client:
    """`client.call("name", ...)` is `pybullet.name(...)` on this client alone."""

    def __init__(self, robot: Robot) -> None:
        self.api = _import_quietly()
        self.id = self.api.connect(self.api.DIRECT)
        self.close = weakref.finalize(self, self.api.disconnect, self.id)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "robot.urdf"
            path.write_text(robot.urdf, encoding="utf-8")
            self.body = self.call("loadURDF", str(path), flags=self.api.URDF_USE_INERTIA_FROM_FILE)
        names = [self.call("getJointInfo", self.body, index)[1].decode() for index in range(len(JOINT_NAMES))]
        self.joints = [names.index(name) for name in JOINT_NAMES]

    def call(self, name: str, *args: Any, **kwargs: Any) -> Any:
        return getattr(self.api, name)(*args, **kwargs, physicsClientId=self.id)

    def set_posture(self, posture: Posture) -> None:
        self.call("resetBasePositionAndOrientation", self.body, posture.position, posture.orientation)
        self.call("resetBaseVelocity", self.body, posture.velocity, posture.spin)
        for joint, angle, rate in zip(self.joints, posture.angles, posture.rates):
            self.call("resetJointState", self.body, joint, angle, rate)

    def get_posture(self) -> Posture:
        angles, rates, _, _ = zip(*self.call("getJointStates", self.body, self.joints))
        position, orientation = self.call("getBasePositionAndOrientation", self.body)
        velocity, spin = self.call("getBaseVelocity", self.body)
        return Posture(position, orientation, velocity, spin, angles, rates)
