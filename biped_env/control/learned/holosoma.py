"""The controller for Holosoma's walking policies, and the worked example of a controller class.

The policies, and the poses and scales below, are from Amazon FAR's Holosoma (Apache-2.0).
"""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from biped_env.control.learned.onnx_file import open_network
from biped_env.control.learned.servos import gravity_in_base, motor_joints, use_position_servos
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.files import PathLike


class _Robot(NamedTuple):
    """What a policy's file does not say of its robot."""

    default_angles: list[float]  # rad, in the policy's order of joints
    spin_scale: float  # of the base's angular velocity, in the observation
    rate_scale: float  # of the joints' rates


_G1_LEG, _T1_LEG = [-0.312, 0, 0, 0.669, -0.363, 0], [-0.2, 0, 0, 0.4, -0.25, 0]
_G1_ARMS = [0.2, 0.2, 0, 0.6, 0, 0, 0, 0.2, -0.2, 0, 0.6, 0, 0, 0]
_T1_ARMS = [0.2, -1.35, 0, -0.5, 0, 0, 0, 0.2, 1.35, 0, 0.5, 0, 0, 0]
_BY_FIRST_JOINT = {
    "left_hip_pitch_joint": _Robot([*_G1_LEG, *_G1_LEG, 0, 0, 0, *_G1_ARMS], spin_scale=0.25, rate_scale=0.05),
    "AAHead_yaw": _Robot([0, 0, *_T1_ARMS, 0, *_T1_LEG, *_T1_LEG], spin_scale=1.0, rate_scale=0.1),
}
_ACTION_SCALE = 0.25  # rad
_CYCLE = 1.0  # s, for a left step and a right one
_STANDING = 0.01  # a smaller command stops the gait's clock


class HolosomaController:
    """A controller that runs one of Holosoma's walking policies for the G1 or the T1.

    Args:
        network: The policy's ONNX file.
    """

    period = 0.02  # s between calls of `act`

    def __init__(self, network: PathLike) -> None:
        self._network = open_network(network)
        metadata = self._network.get_modelmeta().custom_metadata_map
        if not {"dof_names", "kp", "kd", "command_ranges"} <= metadata.keys():
            raise InputError(f"{network} is not a walking policy of Holosoma's, since it lacks their metadata")
        self._joints, self._stiffness, self._damping = (json.loads(metadata[key]) for key in ("dof_names", "kp", "kd"))
        self._robot = _BY_FIRST_JOINT[self._joints[0]]
        self._default_angles = np.array(self._robot.default_angles)
        ranges = json.loads(metadata["command_ranges"])
        self.command_range = [ranges[part] for part in ("lin_vel_x", "lin_vel_y", "ang_vel_yaw")]

    def reset(self, model: Any, data: Any) -> None:
        """Give the model the policy's gains, stand the robot in its default pose, and empty the memory."""
        if motor_joints(model) != self._joints:
            first = self._joints[0]
            raise InputError(f"the MJCF's actuators are not the policy's {len(self._joints)} joints, from {first} on")
        use_position_servos(model, self._stiffness, self._damping)
        data.qpos[7:] = self._default_angles  # the first seven numbers are the base's position and orientation
        self._last_action: Array = np.zeros(len(self._joints))
        self._phase: float | None = None  # rad, of the left foot; None while the robot stands

    def act(self, model: Any, data: Any, command: Array) -> None:
        """Write the joints' target angles for a command (3,): forward and leftward in m/s, and a turn in rad/s."""
        forward, left, turn = command
        if math.hypot(forward, left) < _STANDING and abs(turn) < _STANDING:
            self._phase, feet = None, np.array([math.pi, math.pi])
        else:
            self._phase = 0.0 if self._phase is None else self._phase + math.tau * self.period / _CYCLE
            feet = np.array([self._phase, self._phase + math.pi])

        terms = {  # Holosoma joins them in the alphabetical order of these names
            "actions": self._last_action,
            "base_ang_vel": self._robot.spin_scale * data.qvel[3:6],
            "command_ang_vel": [turn],
            "command_lin_vel": [forward, left],
            "cos_phase": np.cos(feet),
            "dof_pos": data.qpos[7:] - self._default_angles,
            "dof_vel": self._robot.rate_scale * data.qvel[6:],
            "projected_gravity": gravity_in_base(data.qpos[3:7]),
            "sin_phase": np.sin(feet),
        }
        observation = np.concatenate(list(terms.values()), dtype=np.float32)
        self._last_action = self._network.run(None, {"actor_obs": observation[None]})[0][0]
        data.ctrl[:] = self._default_angles + _ACTION_SCALE * self._last_action

    def get_state(self) -> tuple[Array, float | None]:
        """Return the memory: the last action, and the gait's phase."""
        return self._last_action, self._phase

    def set_state(self, state: tuple[Array, float | None]) -> None:
        """Take back a memory from `get_state`."""
        self._last_action, self._phase = state
