"""Stable-Baselines3's policies with an actor and a critic that share no weight, and may see different things."""

from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp

from planners.learning.attention import Parts
from planners.learning.attention_stage import AttentionStage, random_weights
from planners.learning.scans.scoring import GAIN, scores_of, scoring_shapes
from planners.learning.scans.ways import FIRST_SHARES


class Sight(NamedTuple):
    """What one network sees: these spans of the flat observation, one after another."""

    spans: list[tuple[int, int]]
    parts: Parts | None  # in those, if it attends to people

    def of(self, obs: torch.Tensor) -> torch.Tensor:
        return torch.hstack([obs[:, start:stop] for start, stop in self.spans])


class Networks(NamedTuple):
    actor: Sight
    critic: Sight
    layers: list[int]
    scored: tuple[int, int]  # the span of the primitives' features, which may be empty


class _TwoNetworks(torch.nn.Module):
    """It stands in for an `MlpExtractor`. The features that are to be scored pass through, after the actor's layers."""

    def __init__(self, networks: Networks) -> None:
        super().__init__()
        self._networks = networks
        self.latent_dim_pi = self.latent_dim_vf = networks.layers[-1]
        self.actor_stage, self.policy_net = _network(networks.actor, networks.layers)
        self.critic_stage, self.value_net = _network(networks.critic, networks.layers)

    def forward(self, obs: torch.Tensor) -> tuple[Any, Any]:
        return self.forward_actor(obs), self.forward_critic(obs)

    def forward_actor(self, obs: torch.Tensor) -> Any:
        hidden, (start, stop) = self.policy_net(self.actor_stage(self._networks.actor.of(obs))), self._networks.scored
        return (hidden, obs[:, start:stop].contiguous()) if stop > start else hidden

    def forward_critic(self, obs: torch.Tensor) -> Any:
        return self.value_net(self.critic_stage(self._networks.critic.of(obs)))


def _network(sight: Sight, layers: list[int]) -> tuple[torch.nn.Module, torch.nn.Module]:
    size = sum(stop - start for start, stop in sight.spans)
    stage = AttentionStage(spaces.Box(-1, 1, (size,), np.float32), sight.parts) if sight.parts else torch.nn.Identity()
    return stage, torch.nn.Sequential(*create_mlp(getattr(stage, "features_dim", size), 0, layers, torch.nn.ReLU))


class _ScoringLayer(torch.nn.Linear):
    """The actor's last layer, with the scores of `scans/scoring.py` added."""

    def __init__(self, width: int, primitives: int) -> None:
        super().__init__(width, primitives)
        self.scoring = random_weights(scoring_shapes(width))
        self.scoring["direct"].data[:, 0] = torch.tensor(list(FIRST_SHARES.values())) / GAIN
        for weights in (self.weight, self.bias, self.scoring["score"]):
            weights.data *= 0.01

    def forward(self, inputs: Any) -> Any:
        hidden, features = inputs
        return super().forward(hidden) + scores_of(torch, dict(self.scoring), self.out_features, features, hidden)


class _Apart:
    def __init__(self, *arguments: Any, networks: Networks, **named: Any) -> None:
        self._networks = networks
        super().__init__(*arguments, **named)

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor: Any = _TwoNetworks(self._networks)


class VelocityPolicy(_Apart, ActorCriticPolicy):
    """PPO's actor and critic as two separate networks, for an environment whose actions are velocities."""


class PrimitivePolicy(_Apart, MaskableActorCriticPolicy):
    """The policy that MaskablePPO trains when actions are primitives. It may also score each one's way."""

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        if self._networks.scored[1] > self._networks.scored[0]:
            self.action_net = _ScoringLayer(self.action_net.in_features, self.action_net.out_features)  # type: ignore[arg-type]
            self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), fused=True, **self.optimizer_kwargs)
