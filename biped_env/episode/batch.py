"""`step` and `begin` for many robots in one compiled call."""

from typing import NamedTuple

from biped_env.backends.strides import StrideSource
from biped_env.episode.outcome import RUNNING
from biped_env.episode.rules import Rules
from biped_env.episode.step import Workspace, begin, step
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.packing import PackedScenes, scene_at


class Batch(NamedTuple):
    """The states, people, observations and masks of a simulation, with a row of each for every robot."""

    states: Array  # of `State`
    agents: Array  # of `Agent`: the live people, if there are any
    observations: Array
    masks: Array


@non_allocating_kernel
def step_batch(
    rules: Rules,
    source: StrideSource,
    scenes: PackedScenes,
    actions: Array,
    first: int,
    stop: int,
    batch: Batch,
    work: Workspace,
) -> None:
    """Step the robots from `first` up to `stop`, except those whose episodes have ended."""
    for robot in range(first, stop):
        state = batch.states[robot]
        if state.outcome == RUNNING:
            scene, obs, mask = scene_at(scenes, state.scene_index), batch.observations[robot], batch.masks[robot]
            step(rules, source, scene, robot, actions[robot], state, batch.agents[robot], work, obs, mask)


@non_allocating_kernel
def begin_batch(rules: Rules, scenes: PackedScenes, robots: Array, anew: bool, batch: Batch, work: Workspace) -> None:
    """Reset these robots, whose worlds are already chosen and packed. If not `anew`, only report their states."""
    for robot in robots:
        state = batch.states[robot]
        scene = scene_at(scenes, state.scene_index)
        begin(rules, scene, anew, state, batch.agents[robot], work, batch.observations[robot], batch.masks[robot])
