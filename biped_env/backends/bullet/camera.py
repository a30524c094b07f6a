"""A pinhole depth camera on the torso. It casts rays at Bullet's collision shapes, and so needs no display."""

import math
from typing import Any

import numpy as np

from biped_env.backends.bullet.bodies import Bodies
from biped_env.backends.bullet.client import Client
from biped_env.backends.bullet.stage import NOT_ROBOT, add_ground
from biped_env.backends.bullet.walker import BulletWalker
from biped_env.robot.links import rotation_about
from biped_env.support.compiled import Array
from biped_env.support.errors import require_between, require_count
from biped_env.worlds.world import World

_BATCH = 4000  # rays: on macOS, PyBullet takes fewer than 4,096 in one call
_FRACTION = 2  # in one of its hits


class Camera:
    """A depth camera on the robot's torso.

    Without `solid` the walker's client holds no obstacles, so the camera keeps them in a client of its own.
    """

    def __init__(self, width: int, height: int, field_of_view: float, far: float, pitch: float) -> None:
        for name, pixels in (("width", width), ("height", height)):
            require_count(name, pixels)
            require_between(name, pixels, 1, 2048)
        require_between("field_of_view", field_of_view, 1, 170)
        require_between("far", far, 0.1, 1000)
        require_between("pitch", pitch, -90, 90)
        pixel = 2 * math.tan(math.radians(field_of_view) / 2) / width
        left, up = np.meshgrid((width - 1) / 2 - np.arange(width), (height - 1) / 2 - np.arange(height))
        raised = rotation_about((0, -1, 0), math.radians(pitch))
        self._rays = far * np.dstack([np.ones_like(left), pixel * left, pixel * up]) @ raised.T  # in the torso's axes
        self._far = far
        self._own: tuple[World, Client, Bodies] | None = None

    def depth(self, walker: BulletWalker) -> Array:
        """Return the depth image (height, width) in metres, with the first row at the top.

        The robot does not see itself.
        """
        torso, client = walker.posture_in_world(), walker.client if walker.is_solid else self._own_scene(walker)
        axes = np.reshape(client.api.getMatrixFromQuaternion(torso.orientation), (3, 3))
        tips = self._rays.reshape(-1, 3) @ axes.T + torso.position
        shares = []
        for batch in np.split(tips, range(_BATCH, len(tips), _BATCH)):
            eyes = [list(torso.position)] * len(batch)
            hits = client.call("rayTestBatch", eyes, batch.tolist(), collisionFilterMask=NOT_ROBOT)
            shares += [hit[_FRACTION] for hit in hits]
        return np.clip(self._far * np.array(shares), 0, self._far).astype(np.float32).reshape(self._rays.shape[:2])

    def _own_scene(self, walker: BulletWalker) -> Client:
        assert walker.world
        if self._own is None or self._own[0] is not walker.world:
            self.close()
            client = Client()
            add_ground(client)
            self._own = walker.world, client, Bodies(client, walker.world, walker.library.robot.leg_length)
        _, client, bodies = self._own
        bodies.traffic = walker.people or bodies.traffic
        bodies.advance(walker.time)
        client.call("performCollisionDetection")  # which brings the moved bodies' boxes up to date
        return client

    def close(self) -> None:
        if self._own:
            self._own[1].close()
            self._own = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_own": None}
