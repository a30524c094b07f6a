"""Taking the poses of ROS messages into the map's frame, in the plane. Points are complex numbers x + iy."""

import cmath
import importlib
from contextlib import suppress
from typing import Any, NamedTuple

from biped_env.fitting.logs.bags import heading_of


class FrameError(Exception):
    """The error for a message in a frame that cannot be related to the map's."""


class Placement(NamedTuple):
    """A pose in the plane, or a frame as another sees it."""

    place: complex = 0j
    heading: float = 0.0

    def then(self, inner: "Placement") -> "Placement":
        return Placement(self.place + cmath.exp(1j * self.heading) * inner.place, self.heading + inner.heading)


def placement_of(pose: Any) -> Placement:
    """Return the plane's part of a geometry_msgs/Pose."""
    return Placement(complex(pose.position.x, pose.position.y), heading_of(pose.orientation))


class Frames:
    """The frames that a node can relate: the map's, the robot's base, and whatever tf2 knows, if it is installed."""

    def __init__(self, node: Any, map_frame: str, base_frame: str) -> None:
        self.map_frame = map_frame  # if it is empty, the first map or odometry names it
        self.base: Placement | None = None  # the robot's latest pose
        self._base_frame = base_frame
        self._buffer: Any = None
        with suppress(ImportError):
            tf2 = importlib.import_module("tf2_ros")
            self._buffer, self._tf_error = tf2.Buffer(), tf2.TransformException
            self._listener = tf2.TransformListener(self._buffer, node)

    def of(self, frame: str) -> Placement:
        """Return where a frame now lies in the map's. A message with no frame is taken to be in the map's."""
        if frame in ("", self.map_frame):
            return Placement()
        if frame == self._base_frame and self.base is not None:
            return self.base
        if self._buffer is not None:
            with suppress(self._tf_error):
                latest = importlib.import_module("rclpy.time").Time()
                found = self._buffer.lookup_transform(self.map_frame, frame, latest).transform
                return Placement(complex(found.translation.x, found.translation.y), heading_of(found.rotation))
        cause = "tf2_ros is not installed" if self._buffer is None else "tf2 has no transform between them"
        raise FrameError(f"its frame is {frame!r}, the map's is {self.map_frame!r}, and {cause}")
