"""Watching, tick by tick, for a link of the robot to touch an obstacle."""

from typing import Any

import numpy as np

from biped_env.backends.bullet.bodies import Bodies
from biped_env.backends.bullet.client import BASE, Client
from biped_env.backends.conditions import PUSH_DURATION, Shove
from biped_env.robot.chain import GRAVITY
from biped_env.robot.walking_robot import WalkingRobot
from biped_env.support.compiled import Array

_LOOK_ROUND = 0.05  # s between looks for what is near. Only that is moved, and asked about, at every tick.
_REACH = 1.2  # leg lengths from the torso
_TOUCHING = 1e-4  # m
_LINK, _DISTANCE, _FORCE = 3, 8, 9  # in one of PyBullet's contact points


class ContactWatch:
    """A watch on the obstacles near the robot, which finds the first link to touch one."""

    def __init__(self, client: Client, bodies: Bodies, robot: WalkingRobot) -> None:
        self._client = client
        self._bodies = bodies
        self._reach = _REACH * robot.leg_length
        self._links = list(robot.links)
        self._looked = -1.0
        self._watched: list[int] = []
        self._movers: list[Any] = []

    def touched_link(self, time: float, torso: tuple[float, float, float]) -> str:
        """Return the link that touched an obstacle in the last tick, if any.

        It also moves the obstacles on to `time`.
        """
        api, robot, client = self._client.api, self._client.body, self._client.id
        for body in self._watched:
            for point in api.getContactPoints(robot, body, physicsClientId=client):
                if point[_FORCE] > 0 or point[_DISTANCE] < _TOUCHING:
                    link = point[_LINK]
                    return self._links[0 if link == BASE else 1 + self._client.joints.index(link)]
        gone = time - self._looked
        if not 0 <= gone < _LOOK_ROUND:
            static, self._movers = self._bodies.near(time, torso[0], torso[1], self._reach, _LOOK_ROUND)
            self._watched = static + [body for body, *_ in self._movers]
            self._looked = time
        else:
            for body, x, y, vx, vy, facing in self._movers:
                api.resetBasePositionAndOrientation(body, (x + vx * gone, y + vy * gone, 0), facing, client)
        return ""


def contact_forces(samples: Array, mass: float, payload: float, shove: Shove | None) -> Array:
    """Return the total contact force (samples, 3) in N on a robot of `mass` kg, from each sample to the next.

    It follows from the change of momentum, by Newton's second law. Asking Bullet instead would slow every stride.
    """
    momentum = samples["momentum"] + payload * samples["velocity"]
    forces = np.diff(momentum, axis=0) / np.diff(samples["time"])[:, None]
    forces[:, 2] += (mass + payload) * GRAVITY
    if shove:
        since = samples["time"][1:] - shove.time
        forces[(since > 0) & (since <= PUSH_DURATION)] -= shove.force
    return np.vstack([forces, np.zeros(3)])
