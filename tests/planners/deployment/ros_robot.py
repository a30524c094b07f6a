"""The other end of `biped ros`: g1-rl in MuJoCo, as a ROS 2 node. Run it only where loopback is the only network."""

import json
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import Pose, PoseArray, PoseStamped, Twist
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from biped_env import GaitLibrary
from biped_env.fitting.driver import Driver

assert [name for _, name in socket.if_nameindex()] == ["lo"]
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TICK = 0.1  # s
POLICY = """import os
from planners import make_policy

class Fragile(type(make_policy("mppi"))):
    def act(self, obs, info):
        assert not os.path.exists("broken")
        return super().act(obs, info)
"""


class Robot:
    def __init__(self):
        self.node = node = rclpy.create_node("robot")
        self.command, self.status, self.time, self.path = np.zeros(3), "", 100.0, []
        self.driver = Driver(GaitLibrary.load("g1-rl").source_files, TICK)
        self.ticks = next(self.driver.strides(np.zeros((1, 3))))[0]
        self.odometry, self.people = (
            node.create_publisher(Odometry, "lio", 1),
            node.create_publisher(PoseArray, "people", 1),
        )
        self.goals, self.maps = (
            node.create_publisher(PoseStamped, "goal_pose", 1),
            node.create_publisher(OccupancyGrid, "map", LATCHED),
        )
        node.create_subscription(Twist, "cmd_vel", self.obey, 1)
        node.create_subscription(
            String, "biped_navigator/status", lambda heard: setattr(self, "status", heard.data), LATCHED
        )

    def obey(self, twist):
        self.command = np.array([twist.linear.x, twist.linear.y, twist.angular.z])

    def stamped(self, message, frame="map"):
        message.header.frame_id = frame
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(self.time * 1e9), 10**9)
        return message

    def send_map(self):
        """Two rooms, with a door of 1.2 m that is off to the left."""
        cells = np.zeros((50, 70), np.int8)
        cells[:, 29:31] = 100
        cells[28:40, 29:31] = 0
        grid = self.stamped(OccupancyGrid(data=cells.ravel().tolist()))
        grid.info.resolution, grid.info.height, grid.info.width = 0.1, *cells.shape
        grid.info.origin.position.x, grid.info.origin.position.y = -1.0, -2.5
        self.maps.publish(grid)

    def send_goal(self, x, y, frame="map"):
        goal = self.stamped(PoseStamped(), frame)
        goal.pose.position.x, goal.pose.position.y = x, y
        self.goals.publish(goal)

    def walk(self, until, seconds=30, with_odometry=True, with_people=True):
        """Walk on the last command heard, at up to twice real time, and tell whether `until` came true."""
        for _ in range(round(seconds / TICK)):
            x, y, heading = self.ticks.poses[-1]
            odometry, person = self.stamped(Odometry()), Pose()
            pose = odometry.pose.pose
            pose.position.x, pose.position.y, person.position.x, person.position.y = x, y, 5.0, -2.0
            pose.orientation.z, pose.orientation.w = np.sin(heading / 2), np.cos(heading / 2)
            if with_odometry:
                self.odometry.publish(odometry)
            if with_people:
                self.people.publish(self.stamped(PoseArray(poses=[person])))
            end = time.monotonic() + TICK / 2
            while (left := end - time.monotonic()) > 0:
                rclpy.spin_once(self.node, timeout_sec=left)
            if until():
                return True
            self.ticks, self.time = self.driver.simulator.hold(self.command, TICK), self.time + TICK
            self.path.append([*self.ticks.poses[-1, :2], self.ticks.fell])
        return False

    def stops(self, why, **silence):
        return self.walk(lambda: self.status.startswith(why) and not self.command.any(), **silence)

    def goes(self):
        return self.walk(lambda: self.command.any() and self.status.startswith("running"))


def trial(robot, navigator):
    robot.send_map()
    found = {"waits for a goal": robot.stops("no goal", seconds=300)}
    robot.send_goal(4.0, 0.0)
    found["sets off"] = robot.goes()
    found["arrives"] = robot.stops("goal") and bool(np.hypot(*(robot.ticks.poses[-1, :2] - [4, 0])) < 0.5)
    x, y, fell = np.transpose(robot.path)
    in_wall = y[np.abs(x - 2) < 0.1]
    found["goes through the door"] = bool(len(in_wall) and (np.abs(in_wall - 0.9) < 0.3).all() and not fell.any())

    robot.send_goal(0.0, 0.0)
    robot.goes()
    robot.walk(lambda: False, seconds=1.5)
    found["stops without odometry"] = robot.stops("stale: nothing has come on lio", seconds=3, with_odometry=False)
    robot.walk(lambda: False, seconds=2, with_odometry=False)
    found["stands still then"] = bool(np.ptp(robot.path[-5:], axis=0).max() < 0.03)
    found["goes on with it"] = robot.goes()
    found["stops without people"] = robot.stops("stale: nothing has come on people", with_people=False)
    robot.send_goal(0.0, 0.0, frame="moon")
    found["refuses another frame"] = robot.stops("goal failed: its frame is 'moon'")
    robot.send_goal(0.0, 0.0)
    robot.goes()
    broken = Path("broken")
    broken.touch()
    found["stops when the policy raises"] = robot.stops("policy failed: AssertionError")
    broken.unlink()
    robot.send_goal(0.0, -1.5)
    found["takes a new goal after that"] = robot.goes()
    navigator.send_signal(signal.SIGTERM)
    found["stops when it exits"] = robot.walk(lambda: not robot.command.any(), seconds=5) and navigator.wait(20) == 0
    return found


Path("fragile.py").write_text(POLICY)
rclpy.init()
words = ["ros", "--policy", "fragile:Fragile", "--ros-args", "-p", "odom_topic:=lio"]
process = subprocess.Popen([sys.executable, "-c", "import sys, biped_cli.main as cli; sys.exit(cli.main())", *words])
try:
    print(json.dumps(trial(Robot(), process)))
finally:
    process.kill()
