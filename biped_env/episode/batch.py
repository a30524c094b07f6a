"""Strides, or starts, for many robots in one compiled call."""

from typing import NamedTuple

from biped_env.backends.strides import StrideSource
from biped_env.episode.mask import write_mask
from biped_env.episode.observation import observe
from biped_env.episode.outcome import RUNNING
from biped_env.episode.rules import Rules
from biped_env.episode.sensing.viewpoint import take_viewpoint
from biped_env.episode.step import Workspace, begin, step
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.packing import PackedScenes, scene_at

STEP, RESET, RESTORE = range(3)  # what happens to each robot: a stride, a new episode, or a state that was put back


class Batch(NamedTuple):
    """The states, people, observations and masks of a simulation, with a row of each for every robot."""

    states: Array  # of `State`
    agents: Array  # of `Agent`: the live people, if there are any
    observations: Array
    masks: Array


@non_allocating_kernel
def run_batch(
    event: int,
    robots: Array,
    rules: Rules,
    source: StrideSource,
    scenes: PackedScenes,
    actions: Array,
    batch: Batch,
    work: Workspace,
) -> None:
    """Let an event happen to the robots with these indices, and write their next observations and masks.

    A robot whose episode has ended takes no stride. One kernel serves all events, so that the senses compile once.
    """
    for robot in robots:
        state, agents = batch.states[robot], batch.agents[robot]
        if event == STEP and state.outcome != RUNNING:
            continue
        scene = scene_at(scenes, state.scene_index)
        if event == STEP:
            scene = step(rules, source, scene, robot, actions[robot], state, agents, work)
            if not rules.senses.is_exact:
                take_viewpoint(rules.senses, work.stride, work.path, state)
        else:
            scene = begin(rules, scene, event == RESET, state, agents, work)
        obs = batch.observations[robot]
        observe(rules.layout, rules.senses, rules.model, rules.mask.dwell, scene, state, work.sensors, obs)
        write_mask(rules.mask, state, batch.masks[robot])
