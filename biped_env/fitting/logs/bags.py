"""Reading commands and poses from a ROS 1 or ROS 2 bag, with no ROS installed."""

import math
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from biped_env.fitting.logs.clocks import Timing, on_one_clock
from biped_env.fitting.logs.log import Log, log_of
from biped_env.support.errors import InputError
from biped_env.support.progress import Say

_COMMAND_TYPES = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
_POSE_TYPES = ("nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
_FEWEST_POSES = 0.02  # of the busiest pose topic's messages: a topic with fewer holds goals, or first guesses
_CLOCK_TYPES = ("rosgraph_msgs/msg/Clock",)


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
    from rosbags import rosbag1, rosbag2  # which takes a while
    from rosbags.typesys import Stores, get_typestore

    path.stat()
    # Only standard messages are read, so the bag's own definitions, of whatever other topics, cannot spoil it.
    is_ros1 = path.suffix == ".bag" and path.is_file()
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.LATEST)
    decode = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
    try:
        place = path.parent if path.name == "metadata.yaml" else path
        with rosbag1.Reader(place) if is_ros1 else rosbag2.Reader(place) as reader:
            command = _topic(reader.connections, _COMMAND_TYPES, topics.command, "--command-topic", 0.0)
            pose = _topic(reader.connections, _POSE_TYPES, topics.pose, "--pose-topic", _FEWEST_POSES)
            command_timing, commands = _messages(reader, decode, command, _COMMAND_TYPES, _velocity_in)
            pose_timing, poses = _messages(reader, decode, pose, _POSE_TYPES, _pose_in)
            clock, _ = _messages(reader, decode, "/clock", _CLOCK_TYPES, lambda message: ())
    except InputError:
        raise
    except Exception as error:  # its storage formats raise errors of many types
        raise InputError(f"it is no whole ROS bag ({' '.join(str(error).split()) or type(error).__name__})") from None
    say(f"{path}: commands from {command}, and poses from {pose}")
    command_times, pose_times, notes = on_one_clock(command_timing, pose_timing, clock)
    log = log_of(
        [(time, *numbers) for time, numbers in zip(command_times.tolist(), commands)],
        [(time, *numbers) for time, numbers in zip(pose_times.tolist(), poses)],
    )
    return log._replace(notes=notes + log.notes)


def _topic(connections: list[Any], types: tuple[str, ...], named: str | None, flag: str, fewest: float) -> str:
    """Return the topic that has messages of these types. One topic may have several types, each on a connection."""
    counts: Counter[str] = Counter()
    for connection in connections:
        if connection.msgtype in types and connection.msgcount:
            counts[connection.topic] += connection.msgcount
    if named is None:
        likely = [name for name, count in counts.items() if count >= fewest * max(counts.values())]
    else:
        likely = [name for name in counts if name.lstrip("/") == named.lstrip("/")]
    if len(likely) == 1:
        return likely[0]
    kinds = " or ".join(kind.rpartition("/")[2] for kind in types)
    if not counts:
        listed = ", ".join(dict.fromkeys(f"{each.topic} ({each.msgtype})" for each in connections)) or "none"
        raise InputError(f"no topic has {kinds} messages, for {flag}; its topics are: {listed}")
    listed = ", ".join(f"{name} ({count} messages)" for name, count in counts.items())
    raise InputError(f"choose a topic of {kinds} with {flag}, from {listed}")


def _messages(
    reader: Any, decode: Callable[..., Any], topic: str, types: tuple[str, ...], numbers_in: Callable[[Any], Any]
) -> tuple[Timing, list[Any]]:
    """Return the times of a topic's messages of these types, and the numbers in each."""
    received, stamps, values = [], [], []
    connections = [each for each in reader.connections if each.topic == topic and each.msgtype in types]
    for connection, time, raw in reader.messages(connections) if connections else ():
        message = decode(raw, connection.msgtype)
        stamp = message.header.stamp if hasattr(message, "header") else getattr(message, "clock", None)
        received.append(time)
        stamps.append(stamp.sec * 10**9 + stamp.nanosec if stamp else 0)
        values.append(numbers_in(message))
    return Timing(np.array(received, np.int64), np.array(stamps, np.int64)), values


def _velocity_in(message: Any) -> tuple[float, float, float]:
    twist = getattr(message, "twist", message)
    return twist.linear.x, twist.linear.y, twist.angular.z


def _pose_in(message: Any) -> tuple[float, float, float]:
    pose = getattr(message.pose, "pose", message.pose)
    return pose.position.x, pose.position.y, heading_of(pose.orientation)
