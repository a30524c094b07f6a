"""PyBullet's own window: it follows the robot, in real time."""

import math
import time as clock

from biped_env.backends.bullet.client import BASE, Client
from biped_env.backends.bullet.stage import Stage
from biped_env.robot.posture import Numbers
from biped_env.robot.vectors import Vector
from biped_env.worlds.world import World

_FRAME = 1 / 30  # s
_DISTANCE = 4.5  # leg lengths
_PITCH = -40  # degrees
_YAW, _VIEW_PITCH, _VIEW_DISTANCE = 8, 9, 10  # in what getDebugVisualizerCamera returns


class Spectator:
    def __init__(self, client: Client, leg_length: float) -> None:
        self._client = client
        self._leg_length = leg_length
        self._shown = 0.0  # the simulated time of the last frame
        self._shown_at = 0.0  # and when it was shown
        client.call("configureDebugVisualizer", client.api.COV_ENABLE_GUI, False)

    def begin(self, stage: Stage, world: World, time: float, torso: Numbers) -> None:
        """Mark the goal, and look the way that the robot starts."""
        client = self._client
        self._stage = stage
        client.call("changeVisualShape", stage.ground, BASE, rgbaColor=(0.73, 0.77, 0.82, 1))
        if time == 0:
            disc = {"radius": world.goal_radius, "length": 0.004, "rgbaColor": (0.3, 0.8, 0.4, 1)}
            look = client.call("createVisualShape", client.api.GEOM_CYLINDER, **disc)
            client.call("createMultiBody", 0, -1, look, (*world.goal, 0))
        yaw = math.degrees(world.start[2]) - 60
        client.call("resetDebugVisualizerCamera", _DISTANCE * self._leg_length, yaw, _PITCH, torso)
        self._shown = time

    def follow(self, time: float, torso: Vector) -> None:
        """Keep the window's camera on the torso, and wait for real time to catch up.

        The mouse still turns and zooms it.
        """
        if time - self._shown < _FRAME:
            return
        clock.sleep(max(time - self._shown - (clock.monotonic() - self._shown_at), 0))
        self._shown, self._shown_at = time, clock.monotonic()
        if self._stage.bodies:
            self._stage.bodies.advance(time)
        view = self._client.call("getDebugVisualizerCamera")
        target = (torso[0], torso[1], 0.8 * self._leg_length)
        self._client.call("resetDebugVisualizerCamera", view[_VIEW_DISTANCE], view[_YAW], view[_VIEW_PITCH], target)
