"""Reading commands and poses from a ROS 1 or ROS 2 bag, with no ROS installed."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from biped_env.fitting.logs.log import Log, Row, log_of
from biped_env.support.errors import InputError
from biped_env.support.progress import Say

_COMMAND_TYPES = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
_POSE_TYPES = ("nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
_FEWEST_POSES = 0.02  # of the busiest pose topic's messages: a topic with fewer holds goals, or first guesses
_SAME_CLOCK = 1e9  # ns: stamps that are further from the bag's own times are of another clock


class Topics(NamedTuple):
    """The topics that the user has named."""

    command: str | None = None
    pose: str | None = None


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix in (".bag", ".db3", ".mcap") or path.name == "metadata.yaml"


def heading_of(orientation: Any) -> float:
    """Return the heading in radians of a geometry_msgs/Quaternion, which need not be of unit length."""
    x, y, z, w = orientation.x, orientation.y, orientation.z, orientation.w
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def read_bag(path: Path, topics: Topics, say: Say) -> Log:
    """Read a bag's commands and poses. It finds their topics if each has only one likely one."""
    from rosbags.highlevel import AnyReader  # which takes a while
    from rosbags.typesys import Stores, get_typestore

    path.stat()
    try:
        place = path.parent if path.name == "metadata.yaml" else path
        with AnyReader([place], default_typestore=get_typestore(Stores.LATEST)) as reader:
            command = _topic(reader.topics, _COMMAND_TYPES, topics.command, "--command-topic", 0.0)
            pose = _topic(reader.topics, _POSE_TYPES, topics.pose, "--pose-topic", _FEWEST_POSES)
            say(f"{path}: commands from {command}, and poses from {pose}")
            return log_of(_rows(reader, command, _velocity_in), _rows(reader, pose, _pose_in))
    except InputError:
        raise
    except Exception as error:  # its storage formats raise errors of many types
        raise InputError(f"it is no whole ROS bag ({' '.join(str(error).split()) or type(error).__name__})") from None


def _topic(found: dict[str, Any], types: tuple[str, ...], named: str | None, flag: str, fewest: float) -> str:
    counts = {name: topic.msgcount for name, topic in found.items() if topic.msgtype in types and topic.msgcount}
    if named is None:
        likely = [name for name, count in counts.items() if count >= fewest * max(counts.values())]
    else:
        likely = [name for name in counts if name.lstrip("/") == named.lstrip("/")]
    if len(likely) == 1:
        return likely[0]
    kinds = " or ".join(kind.rpartition("/")[2] for kind in types)
    if not counts:
        listed = ", ".join(f"{name} ({topic.msgtype})" for name, topic in found.items()) or "none"
        raise InputError(f"no topic has {kinds} messages, for {flag}; its topics are: {listed}")
    listed = ", ".join(f"{name} ({count} messages)" for name, count in counts.items())
    raise InputError(f"choose a topic of {kinds} with {flag}, from {listed}")


def _rows(reader: Any, topic: str, numbers_in: Any) -> list[Row]:
    """Return a topic's rows. Their times are the messages' stamps, if those are on the bag's clock, or else its own."""
    received, stamps, values = [], [], []
    for connection, time, raw in reader.messages(reader.topics[topic].connections):
        message = reader.deserialize(raw, connection.msgtype)
        stamp = message.header.stamp if hasattr(message, "header") else None
        received.append(time)
        stamps.append(stamp.sec * 10**9 + stamp.nanosec if stamp else time)
        values.append(numbers_in(message))
    is_same_clock = np.percentile(np.abs(np.subtract(stamps, received)), 99) < _SAME_CLOCK
    return [(time, *numbers) for time, numbers in zip(stamps if is_same_clock else received, values)]


def _velocity_in(message: Any) -> tuple[float, float, float]:
    twist = getattr(message, "twist", message)
    return twist.linear.x, twist.linear.y, twist.angular.z


def _pose_in(message: Any) -> tuple[float, float, float]:
    pose = getattr(message.pose, "pose", message.pose)
    return pose.position.x, pose.position.y, heading_of(pose.orientation)
