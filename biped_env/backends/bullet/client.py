"""One PyBullet client."""

import os
import secrets
import subprocess
import sys
import tempfile
import weakref
from functools import cache
from pathlib import Path
from typing import Any

from biped_env.robot.posture import Posture
from biped_env.robot.walking_robot import WalkingRobot
from biped_env.support.errors import InputError
from biped_env.support.terminal import quietly

BASE = -1
_OPEN_A_WINDOW = "import os, pybullet; os._exit(pybullet.connect(pybullet.GUI) < 0)"


@cache
def _import_pybullet() -> Any:
    with quietly():  # its C code prints its build date
        import pybullet
    return pybullet


def _disconnect(api: Any, client_id: int) -> None:
    if api.isConnected(client_id):  # the user may have closed its window
        api.disconnect(client_id)


class Client:
    """A connection to PyBullet, where `client.call("name", ...)` runs `pybullet.name(...)` on this connection alone."""

    def __init__(self, window: bool = False) -> None:
        self.api = _import_pybullet()
        # With no display PyBullet ends the whole process, so another process tries first.
        if window and subprocess.run([sys.executable, "-P", "-c", _OPEN_A_WINDOW], capture_output=True).returncode:
            raise InputError("view='pybullet' needs a display with OpenGL; without one, use render_mode='rgb_array'")
        try:
            self._id = self.api.connect(self.api.GUI if window else self.api.DIRECT)
        except self.api.error as error:
            raise InputError(f"PyBullet cannot open another client ({error})") from None
        self.close = weakref.finalize(self, _disconnect, self.api, self._id)
        self._file_name = f"{secrets.token_hex(8)}.urdf"
        self.body = BASE
        self.joints: list[int] = []  # in the order of the robot's; each is also the index of the link that it moves

    @property
    def id(self) -> int:
        self.require_open()
        return int(self._id)

    def require_open(self) -> None:
        """Refuse to use a closed client, since PyBullet gives its id to the next one that connects."""
        if not self.close.alive:
            raise InputError("this environment has been closed, and its PyBullet client with it; make a new one")

    def load_robot(self, robot: WalkingRobot, solid: bool = False) -> None:
        """Load the robot's URDF into this client.

        It always comes from one path, since a client keeps a copy of the file at each path that it has read.
        """
        path = Path(tempfile.gettempdir()) / f"biped_env-{os.getpid()}-{self._file_name}"
        path.touch(mode=0o600, exist_ok=False)
        try:
            path.write_text(robot.simulated_urdf(solid), encoding="utf-8")
            self.body = self.call("loadURDF", str(path), flags=self.api.URDF_USE_INERTIA_FROM_FILE)
        finally:
            path.unlink()
        names = [
            self.call("getJointInfo", self.body, index)[1].decode()
            for index in range(self.call("getNumJoints", self.body))
        ]
        self.joints = [names.index(name) for name in robot.joints]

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
