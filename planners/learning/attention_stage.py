"""`attention.py` as a stage that Stable-Baselines3 trains.

Users' checkpoints name `AttentionStage` and `Parts` by their modules, so both must stay importable from where they are.
"""

import math

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from planners.learning.attention import Parts, attend, output_size, shapes_of


class AttentionStage(BaseFeaturesExtractor):
    """The first stage of both the policy's network and the value's."""

    def __init__(self, observation_space: spaces.Box, parts: Parts) -> None:
        (size,) = observation_space.shape
        super().__init__(observation_space, output_size(parts, size))
        self.parts = parts
        self.weights = torch.nn.ParameterDict(
            {
                name: torch.randn(shape) * (len(shape) - 1) / math.sqrt(shape[0])  # biases begin at zero
                for name, shape in shapes_of(parts, size).items()
            }
        )

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return attend(torch, dict(self.weights), self.parts, observations)
