"""Logs as robots write them, in every kind of file."""

import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from biped_env.fitting.commands import mixed_commands

EPOCH = 1_750_000_000 * 10**9  # ns
GAIN, LAG = 0.7, 0.4


def sled_log(minutes=4, seed=0, command_range=((-1, -1, -1), (1, 1, 1)), commands=None):
    """Rows (time, command, pose) at 10 Hz, of a robot that follows its commands with a gain and a lag."""
    if commands is None:
        commands = mixed_commands(np.array(command_range, float), 120 * minutes, np.random.default_rng(seed))
    rows, velocity, place, heading = [], np.zeros(3), 0j, 0.0
    for tick, command in enumerate(np.repeat(commands, 25, axis=0)):
        if tick % 5 == 0:
            rows.append([tick / 50, *command, place.real, place.imag, np.angle(np.exp(1j * heading))])
        velocity += (GAIN * command - velocity) * 0.02 / (LAG + 0.02)
        place, heading = place + 0.02 * complex(*velocity[:2]) * np.exp(1j * heading), heading + 0.02 * velocity[2]
    return np.array(rows)


def write_table(path, rows):
    lines = [",".join("" if math.isnan(value) else repr(value) for value in row) for row in rows.tolist()]
    path.write_text("\n".join(["time,command_vx,command_vy,command_wz,x,y,yaw", *lines, ""]))
    return path


def write_bag(path, rows, stamped=False, pose_topics=("/odom",), stamp_offset=0, slowness=1, also=None):
    """The suffix picks the kind: .bag for ROS 1, and .sqlite or .mcap for a ROS 2 folder.

    The robot's clock is `stamp_offset` ns ahead of the recorder's, which runs `slowness` times as fast.
    """
    is_ros1 = path.suffix == ".bag"
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.LATEST)
    plugin = rosbag2.StoragePlugin.MCAP if path.suffix == ".mcap" else rosbag2.StoragePlugin.SQLITE3
    writer = rosbag1.Writer(path) if is_ros1 else rosbag2.Writer(path, version=9, storage_plugin=plugin)
    serialise = store.serialize_ros1 if is_ros1 else store.serialize_cdr

    def new(name, *fields):
        return store.types[name if "/" in name else f"geometry_msgs/msg/{name}"](*fields)

    with writer:
        kinds = ("geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/PoseStamped")
        command_kind, pose_kind = kinds if stamped else ("geometry_msgs/msg/Twist", "nav_msgs/msg/Odometry")
        command_link = writer.add_connection("/cmd_vel", command_kind, typestore=store)
        pose_links = [writer.add_connection(topic, pose_kind, typestore=store) for topic in pose_topics]
        if also:
            also(writer, store)
        for seconds, forward, left, turn, x, y, yaw in rows.tolist():
            time, by_robot = EPOCH + round(slowness * seconds * 1e9), EPOCH + round(seconds * 1e9) + stamp_offset
            stamp = new("builtin_interfaces/msg/Time", *divmod(by_robot, 10**9))
            header = new("std_msgs/msg/Header", *[0] * is_ros1, stamp, "odom")
            twist = new("Twist", new("Vector3", forward, left, 0), new("Vector3", 0, 0, turn))
            pose = new("Pose", new("Point", x, y, 0.7), new("Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)))
            writer.write(
                command_link, time, serialise(new(command_kind, header, twist) if stamped else twist, command_kind)
            )
            with_errors = new("PoseWithCovariance", pose, np.zeros(36)), new("TwistWithCovariance", twist, np.zeros(36))
            message = new(pose_kind, header, pose) if stamped else new(pose_kind, header, "base", *with_errors)
            for link in pose_links:
                writer.write(link, time + 3 * 10**7, serialise(message, pose_kind))  # it arrives a little late
    return path
