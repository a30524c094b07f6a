"""The Stable-Baselines3 model of a recipe, and the way between its actor and a `Network`."""

import math
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule

from biped_env.control.stride import DURATION
from biped_env.episode.observation import size_of
from biped_env.episode.truth import USUAL_TRUTH, truth_options
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.vector import BipedNavVectorEnv
from planners.learning.attention import Parts
from planners.learning.attention_stage import AttentionStage
from planners.learning.learner_env import LearnerEnv
from planners.learning.network import STAGES, Network, Provenance
from planners.learning.recipe import Recipe
from planners.learning.scans.matching import BEAMS, Scans
from planners.learning.scans.reader import Reader, parts_after, reading_shapes, size_after, ways_size
from planners.learning.two_networks import Networks, PrimitivePolicy, Sight, VelocityPolicy

_FIRST_SPREAD = 0.25  # of the range of velocities: the standard deviation with which training starts
_SPREAD_WITH_A_HEAD_START = 0.12


def scans_of(recipe: Recipe, env: BipedNavVectorEnv) -> Scans | None:
    """Return the settings of the stage that reads scans, if attention has no part `people` to attend to."""
    slices, lidar = env.observation_slices, env.options.lidar_in_use
    if not recipe.attention or "people" in slices:
        return None
    if not lidar or env.options.scans_observed < 2 or lidar.beams % BEAMS or lidar.field < math.tau or any(lidar.mount):
        raise InputError(
            "attention needs the part 'people' in the observation; or 'lidar' with two scans or more, "
            f"from a scanner at the robot's middle that sees all round with a multiple of {BEAMS} beams"
        )
    if not (aim := slices.get("route", slices.get("goal"))) or aim.stop > slices["lidar"].start:
        raise InputError("attention to scans needs the part 'route' or 'goal', before 'lidar'")
    return Scans(
        span=(slices["lidar"].start, slices["lidar"].stop),
        beams=lidar.beams,
        reach=lidar.range,
        seconds=(env.options.scans_observed - 1) / lidar.rate,
        radius=env.library.radius,
        stride=float(env.library.steady_strides[env.library.primitives.straight, DURATION]),
        primitives=len(env.library),
        aims=(aim.start, aim.start + 2 * ("route" in slices)),
    )


def blank_reader(recipe: Recipe, env: BipedNavVectorEnv) -> Reader | None:
    """Return the stage that reads scans, if there is one. Its weights are zeros, until they are fitted or restored."""
    if not (scans := scans_of(recipe, env)):
        return None
    shapes = reading_shapes(scans, size_of(env.observation_slices))
    return Reader(scans, {name: np.zeros(shape, np.float32) for name, shape in shapes.items()})


def attended_parts(recipe: Recipe, env: BipedNavVectorEnv) -> Parts | None:
    if scans := scans_of(recipe, env):
        return parts_after(scans, size_of(env.observation_slices))
    return _parts_in(env.observation_slices) if recipe.attention else None


def _parts_in(slices: dict[str, slice]) -> Parts:
    people, rays = (slices.get(name, slice(0, 0)) for name in ("people", "rays"))
    return Parts((people.start, people.stop), (rays.start, rays.stop))


def new_model(recipe: Recipe, envs: LearnerEnv, env: BipedNavVectorEnv) -> Any:
    """Return an untrained model. `env` is the one inside `envs`."""
    space, parts = envs.action_space, attended_parts(recipe, env)
    network: dict[str, Any] = {"net_arch": list(recipe.layers), "activation_fn": torch.nn.ReLU}
    policy: Any = "MlpPolicy"
    if recipe.truth or envs.reader:
        policy = VelocityPolicy if isinstance(space, Box) else PrimitivePolicy
        network["networks"] = _networks(recipe, env, parts)
    elif parts:
        network.update(features_extractor_class=AttentionStage, features_extractor_kwargs={"parts": parts})
    model: Any = (PPO if isinstance(space, Box) else MaskablePPO)(
        policy,
        envs,
        learning_rate=LinearSchedule(recipe.learning_rate, 0.0, 1.0),
        n_steps=recipe.rollout,
        batch_size=recipe.batch,
        n_epochs=recipe.epochs,
        gamma=recipe.discount,
        gae_lambda=recipe.gae_lambda,
        ent_coef=recipe.entropy,
        policy_kwargs=network,
        seed=recipe.seed,
        device="cpu",
    )
    if isinstance(space, Box):  # so that exploring suits each side of the range
        spread = _SPREAD_WITH_A_HEAD_START if recipe.demonstrations or recipe.start else _FIRST_SPREAD
        model.policy.log_std.data = torch.log(torch.tensor(spread * (space.high - space.low)))
    if envs.reader:  # the tensors share the reader's memory, so that a checkpoint holds its weights and restores them
        tensors = {name: torch.from_numpy(each) for name, each in envs.reader.weights.items()}
        model.policy.reading = torch.nn.ParameterDict(tensors).requires_grad_(False)
    model.curve = []  # saved with the model, so the two can never disagree
    return model


def _networks(recipe: Recipe, env: BipedNavVectorEnv, parts: Parts | None) -> Networks:
    """Say what the two networks see. With the truth, the critic also gets what comes before the actor's scans."""
    scans, size = scans_of(recipe, env), size_of(env.observation_slices)
    size = size_after(scans, size) if scans else size
    scored = ways_size(scans) if scans and not env.simulation.takes_velocities else 0
    actor = critic = Sight([(0, size - scored)], parts)
    if recipe.truth:
        truth = truth_options(env.options, USUAL_TRUTH).observation_slices(env.library)
        hinted = env.observation_slices.get("lidar", slice(0, 0)).start
        critic = Sight([(size, size + size_of(truth)), (0, hinted)], _parts_in(truth))
    return Networks(actor, critic, list(recipe.layers), (size - scored, size))


def actor_of(model: Any) -> tuple[list[torch.nn.Linear], dict[str, dict[str, Any]]]:
    """Return the actor's layers, and the weights of each of a `Network`'s stages."""
    policy = model.policy
    attention = getattr(policy.mlp_extractor, "actor_stage", policy.features_extractor)
    stages = (
        getattr(attention, "weights", {}),
        getattr(policy, "reading", {}),
        getattr(policy.action_net, "scoring", {}),
    )
    modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    return [each for each in modules if isinstance(each, torch.nn.Linear)], dict(zip(STAGES, map(dict, stages)))


def network_of(model: Any, provenance: Provenance) -> Network:
    layers, stages = actor_of(model)
    arrays = [(layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy()) for layer in layers]
    copies = ({name: each.detach().numpy().copy() for name, each in stage.items()} for stage in stages.values())
    return Network(arrays, provenance, *copies)


def give_actor(model: Any, network: Network) -> None:
    """Give a model's actor the weights of a network, which must have the same shapes."""
    layers, stages = actor_of(model)
    ours = [each for layer in layers for each in (layer.weight, layer.bias)]
    theirs = [each for weights, biases in network.layers for each in (weights.T, biases)]
    for stage in STAGES:
        ours += [each for _, each in sorted(stages[stage].items())]
        theirs += [each for _, each in sorted(getattr(network, stage).items())]
    if [tuple(each.shape) for each in ours] != [each.shape for each in theirs]:
        raise InputError(
            "--from: that network has other layers, or another observation or kind of action; leave those out"
        )
    for own, given in zip(ours, theirs):
        own.data.copy_(torch.as_tensor(given))


def give_reading(model: Any, weights: dict[str, Array]) -> None:
    for name, each in weights.items():
        model.policy.reading[name].data.copy_(torch.as_tensor(each))


def hold_actor(model: Any, is_held: bool) -> None:
    """Keep the actor as it is while the critic learns, or let it learn again."""
    layers, stages = actor_of(model)
    for each in (*(weights for layer in layers for weights in layer.parameters()), *stages["attention"].values()):
        each.requires_grad_(not is_held)
