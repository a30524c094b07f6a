"""`biped ros`. DDS looks for peers by multicast, so ROS runs only in a network namespace with nothing but loopback."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from biped_cli.main import main
from planners.deployment.ros_frames import FrameError, Frames, Placement

ISOLATED = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


BEHAVIOURS = [
    *("waits for a goal", "sets off", "arrives", "goes through the door", "stops without odometry"),
    *("stands still then", "goes on with it", "stops without people", "refuses another frame"),
    *("stops when the policy raises", "takes a new goal after that", "stops when it exits"),
]


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """What one run of the node found, with the G1 in MuJoCo at the other end, and what it printed."""
    here = tmp_path_factory.mktemp("ros")
    if importlib.util.find_spec("rclpy") is None:
        pytest.skip("it needs rclpy")
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("it needs a network namespace of its own")
    local = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4", "ROS_HOME": str(here)}
    command = [*ISOLATED, sys.executable, str(Path(__file__).with_name("ros_robot.py"))]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | local, cwd=here, timeout=400)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1]), done.stderr


@pytest.mark.parametrize("behaviour", BEHAVIOURS)
def test_the_node(trial, behaviour):
    found, printed = trial
    assert found[behaviour], printed


def test_without_ros_the_command_says_so(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main(["ros"]) == 2 and "this needs ROS 2" in capsys.readouterr().err


def test_frames_are_the_maps_the_bases_or_those_that_tf2_knows(monkeypatch):
    def lookup_transform(target, source, time):
        if (target, source) != ("map", "odom"):
            raise LookupError
        turn = SimpleNamespace(x=0, y=0, z=1, w=1)
        return SimpleNamespace(transform=SimpleNamespace(translation=SimpleNamespace(x=1, y=2), rotation=turn))

    buffer = SimpleNamespace(lookup_transform=lookup_transform)
    stand_in = SimpleNamespace(Buffer=lambda: buffer, TransformListener=lambda *_: None, TransformException=LookupError)
    monkeypatch.setitem(sys.modules, "tf2_ros", stand_in)
    monkeypatch.setitem(sys.modules, "rclpy.time", SimpleNamespace(Time=int))
    frames, ahead = Frames(None, "map", "base_link"), Placement(3 + 0j, 0.1)
    frames.base = frames.of("odom").then(ahead)
    assert frames.base == pytest.approx((1 + 5j, np.pi / 2 + 0.1)) and frames.of("map").then(ahead) == ahead
    assert frames.of("base_link") == frames.base
    with pytest.raises(FrameError, match="tf2 has no transform"):
        frames.of("moon")
