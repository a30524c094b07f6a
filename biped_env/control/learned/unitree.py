"""The controller for a policy as Unitree's tools export it: an ONNX network and its `deploy.yaml`."""

import math
from typing import Any, NamedTuple

import numpy as np

from biped_env.control.learned.deploy_file import ActionTerm, read_deploy_file, require_size
from biped_env.control.learned.onnx_file import open_network
from biped_env.control.learned.servos import base_joint, gravity_in_base, motor_joints, use_position_servos
from biped_env.control.learned.unitree_motors import wiring_of
from biped_env.control.learned.unitree_terms import ObservationInput, Readings
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, require_choice
from biped_env.support.files import PathLike, naming_file

_POSITION, _VELOCITY = "JointPositionAction", "JointVelocityAction"
_STANDING = 0.1  # unitree_rl_mjlab zeroes the gait's clock for a smaller command


class _Targets(NamedTuple):
    """The scales, offsets and limits that turn the network's outputs into joint targets, with an entry for each."""

    joints: Array  # in the policy's order
    scale: Array
    offset: Array
    low: Array
    high: Array
    is_rate: Array  # whether the target is a rate, as for a wheel, and not an angle


class _Memory(NamedTuple):
    ticks: int
    last_action: Array
    histories: tuple[Array | None, ...]  # one for each input of observations
    hidden: dict[str, Array]  # a recurrent network's other inputs


class UnitreeController:
    """A controller that runs a policy from unitree_rl_lab or unitree_rl_mjlab, as their robots do.

    Args:
        network: The policy's ONNX file.
        config: Its `deploy.yaml`.
        clock_stops: Whether `gait_phase` is zero while the robot is told to stand. By default it is so for a network
            with mjlab's metadata.
    """

    def __init__(self, network: PathLike, config: PathLike, clock_stops: bool | None = None) -> None:
        self._file = file = read_deploy_file(config)
        self._network = open_network(network)
        self.period = file.step_dt
        self.command_range = list(file.commands.base_velocity.ranges.model_dump().values())
        self._default_angles = np.array(file.default_joint_pos)
        is_from_mjlab = "observation_names" in self._network.get_modelmeta().custom_metadata_map
        self._clock_stops = is_from_mjlab if clock_stops is None else clock_stops
        with naming_file(config):
            terms = [self._targets_of(name, term) for name, term in file.actions.items()]
            self._targets = _Targets(*map(np.concatenate, zip(*terms)))
            vector, joints, outputs = np.zeros(3), self._default_angles, self._targets.scale
            example = Readings(vector, vector, vector, vector, joints, joints, joints, outputs, time=0.0)
            self._inputs = {name: ObservationInput(group, example) for name, group in file.observations.items()}
        with naming_file(network):
            self._match_network()

    def _targets_of(self, name: str, term: ActionTerm) -> _Targets:
        kind = name if len(self._file.actions) > 1 or name == _VELOCITY else _POSITION  # a lone term has any name
        require_choice("action", kind, [_POSITION, _VELOCITY])
        joints = np.array(term.joint_ids or range(len(self._default_angles)))
        if joints.max() >= len(self._default_angles):
            raise InputError(f"actions.{name}.joint_ids has {joints.max()}, which is beyond joint_ids_map")
        for key in ("scale", "offset", "clip"):
            require_size(f"actions.{name}.{key}", getattr(term, key), len(joints), "the joints that it drives are")
        usual_offset = self._default_angles[joints] * (kind == _POSITION)
        offset = usual_offset if term.offset is None else term.offset
        low, high = np.transpose(term.clip or (-math.inf, math.inf))
        return _Targets(*np.broadcast_arrays(joints, term.scale, offset, low, high, kind == _VELOCITY))

    def _match_network(self) -> None:
        """Check the network's sizes against the file's, and find the inputs that are its own memory."""
        self._shapes = {
            port.name: [size if isinstance(size, int) else 1 for size in port.shape]
            for port in self._network.get_inputs()
        }
        if len(self._inputs) == 1 and not self._inputs.keys() <= self._shapes.keys():
            self._inputs = dict(zip(self._shapes, self._inputs.values()))
        for name, part in self._inputs.items():
            if name not in self._shapes:
                raise InputError(f"it has no input {name!r}, which the config's observations name")
            if (size := math.prod(self._shapes[name])) != part.size:
                raise InputError(
                    f"its input {name!r} takes {size} numbers, but the config's observations give {part.size} "
                    f"({part.layout})"
                )
        self._hidden_names = [name for name in self._shapes if name not in self._inputs]
        zeros = {name: np.zeros(shape, np.float32) for name, shape in self._shapes.items()}
        action, *others = self._network.run(None, zeros)
        if action.size != (wanted := len(self._targets.joints)):
            raise InputError(f"it gives {action.size} actions, but the config's actions drive {wanted} joints")
        for index, name in enumerate(self._hidden_names):
            if index >= len(others) or others[index].shape != zeros[name].shape:
                raise InputError(f"its input {name!r} is neither in the config's observations, nor its own memory")

    def reset(self, model: Any, data: Any) -> None:
        """Give the model the config's gains, stand the robot in its default pose, and empty the memory."""
        wiring = wiring_of(self._file, motor_joints(model))
        self._driven = wiring.actuators[self._targets.joints]
        wheels = self._driven[self._targets.is_rate]
        wiring.stiffness[wheels] = 0.0
        use_position_servos(model, wiring.stiffness, wiring.damping)
        model.actuator_gainprm[wheels, 0] = wiring.damping[wheels]  # so the torque is damping · (target − rate)

        joints, base = model.actuator_trnid[wiring.actuators, 0], base_joint(model)
        self._angles, self._rates = model.jnt_qposadr[joints], model.jnt_dofadr[joints]
        self._base_pose, self._base_twist = data.joint(base).qpos, data.joint(base).qvel
        self._base_rotation = data.xmat[model.jnt_bodyid[base]].reshape(3, 3)
        data.qpos[self._angles] = data.ctrl[wiring.actuators] = self._default_angles
        hidden = {name: np.zeros(self._shapes[name], np.float32) for name in self._hidden_names}
        self._memory = _Memory(0, np.zeros(len(self._driven)), (None,) * len(self._inputs), hidden)

    def act(self, model: Any, data: Any, command: Array) -> None:
        """Write the joints' targets for a command (3,): forward and leftward in m/s, and a turn in rad/s."""
        memory, angles = self._memory, data.qpos[self._angles]
        is_stopped = self._clock_stops and math.hypot(*command) < _STANDING
        readings = Readings(
            velocity=self._base_twist[:3] @ self._base_rotation,
            spin=self._base_twist[3:],
            gravity=np.array(gravity_in_base(self._base_pose[3:])),
            command=command,
            angles=angles,
            offsets=angles - self._default_angles,
            rates=data.qvel[self._rates],
            last_action=memory.last_action,
            time=None if is_stopped else (memory.ticks + 1) * self.period,
        )
        histories, feed = [], dict(memory.hidden)
        for (name, part), history in zip(self._inputs.items(), memory.histories):
            histories.append(part.remembered(history, readings))
            feed[name] = part.flattened(histories[-1]).reshape(self._shapes[name])
        output, *hidden = self._network.run(None, feed)
        action, targets = output.ravel(), self._targets
        data.ctrl[self._driven] = np.clip(targets.offset + targets.scale * action, targets.low, targets.high)
        self._memory = _Memory(memory.ticks + 1, action, tuple(histories), dict(zip(self._hidden_names, hidden)))

    def get_state(self) -> _Memory:
        """Return the memory: the clock, the last action, the observations' history, and any recurrent state."""
        return self._memory

    def set_state(self, state: _Memory) -> None:
        """Take back a memory from `get_state`."""
        self._memory = state
