"""The backend `mujoco` beside a bare loop of `mj_step` and the policy's network, on the very same walking."""

import copy
from typing import Any

import mujoco
import numpy as np

from biped_env.control.learned.onnx_file import open_network
from biped_env.env import BipedNavEnv
from biped_env.fitting.commands import jumping_commands

_MOST_STRIDES = 20


class SameWalk:
    """The start of one episode of `g1-rl` on Clutter, under random commands, which can be walked in two ways."""

    def __init__(self) -> None:
        self._env = env = BipedNavEnv(task="Clutter", library="g1-rl", actions="velocity", num_worlds=1)
        backend: Any = env.simulation.backend
        self._simulator = simulator = backend.walkers[0].simulator
        files = backend.library.source_files
        self._network = open_network(files.path(files.source.file_options["network"]))
        self._commands = jumping_commands(env.library.command_range, _MOST_STRIDES, np.random.default_rng(0))

        def act_and_record(model: Any, data: Any, command: Any) -> None:
            act(model, data, command)
            self._controls.append(data.ctrl.copy())

        self._controls: list[Any] = []
        act, simulator.controller.act = simulator.controller.act, act_and_record
        env.reset(seed=0)
        self._model, self._start = simulator.model, copy.copy(simulator.data)
        self._data = mujoco.MjData(self._model)
        self._controls.clear()
        self.in_environment()
        del simulator.controller.act
        self.seconds = len(self._controls) * simulator.controller.period  # that are simulated in each walk

    def in_environment(self) -> None:
        """Reset the environment, and step it."""
        self._env.reset(seed=0)
        for command in self._commands:
            if any(self._env.step(command)[2:4]):
                break

    def bare(self) -> None:
        """Replay the same controls, with one call of the network for each. It builds no observation."""
        model, data = self._model, self._data
        substeps = round(self._simulator.controller.period / model.opt.timestep)
        feed = {port.name: np.zeros(port.shape, np.float32) for port in self._network.get_inputs()}
        mujoco.mj_copyData(data, model, self._start)
        for controls in self._controls:
            self._network.run(None, feed)
            data.ctrl[:] = controls
            mujoco.mj_step(model, data, substeps)
