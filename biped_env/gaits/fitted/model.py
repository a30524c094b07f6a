"""The fast model of a `fitted` library."""

from functools import cached_property

import numpy as np

from biped_env.control.motion import Motion
from biped_env.control.stride import Velocity, padded
from biped_env.gaits.fitted.appearance import RecordedPostures
from biped_env.gaits.fitted.ground_records import GroundModel
from biped_env.gaits.fitted.records import Appearance, Gaits
from biped_env.gaits.fitted.strides import STRIDE_SIZE
from biped_env.gaits.footing import NO_FOOTING
from biped_env.gaits.network import STATE_SIZE, Layers, NetworkModel, roll_out
from biped_env.gaits.parts import FastModel
from biped_env.support.compiled import Array


class FittedModel(FastModel):
    """The network, and the recorded postures that pictures show with it."""

    def __init__(self, gaits: Gaits, appearance: Appearance, ground: GroundModel | None = None) -> None:
        self.gaits, self._ground = gaits, ground
        self._postures = RecordedPostures(appearance, gaits.period)

    @cached_property
    def fitted(self) -> NetworkModel:
        gaits, layers = self.gaits, Layers.zeros(1)
        for name, values in gaits.network:
            layers[name][0][..., : np.shape(values)[-1]] = values
        low, high = padded(gaits.least_state), padded(gaits.greatest_state)
        footing = self._ground.footing(gaits.radius) if self._ground else NO_FOOTING
        return NetworkModel(layers, gaits.period, STATE_SIZE, low, high, footing)

    def command_of(self, primitive: int) -> Velocity:
        forward, left, turn = self.gaits.commands[primitive]
        return forward, left, turn

    def motion(
        self, last: int, gait_state: Array, primitive: int, end_state: Array, with_joints: bool = True
    ) -> Motion:
        return self._postures.motion(gait_state, end_state)

    def strides(self, gait_state: Array, commands: Array) -> Array:
        """Return the strides (strides, stride size) that commands (strides, 3) give, one after another."""
        strides = np.zeros((len(commands), STRIDE_SIZE))
        roll_out(self.fitted, np.array(padded(gait_state)), np.array(commands, float, order="C"), strides)
        return strides
