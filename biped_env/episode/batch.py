"""`step` and `reset` for many robots in one compiled call."""

from typing import NamedTuple

from biped_env.backends.strides import Backend
from biped_env.episode.fetching import GROUP, expect_start, expect_stride, fetch
from biped_env.episode.observation import LEFT_OUT
from biped_env.episode.outcome import RUNNING
from biped_env.episode.rules import Rules
from biped_env.episode.step import Workspace, report, reset, step, with_people
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.worlds.geometry.packing import PackedScenes, scene_at


class Batch(NamedTuple):
    """A row of each for every robot."""

    states: Array  # of `State`
    observations: Array
    masks: Array


@non_allocating_kernel
def step_batch(
    rules: Rules,
    backend: Backend,
    scenes: PackedScenes,
    actions: Array,
    first: int,
    stop: int,
    batch: Batch,
    work: Workspace,
) -> None:
    """Step the robots from `first` up to `stop`, except those whose episodes have ended."""
    for group in range(first, stop, GROUP):
        robots = range(group, min(group + GROUP, stop))
        for robot in robots:
            forward, left = work.steady_ends[actions[robot], 0], work.steady_ends[actions[robot], 1]
            expect_stride(batch.states[robot], forward, left, work.visits[robot - group])
        fetch(scenes, work.visits[: len(robots)], rules.layout.route != LEFT_OUT)
        for robot in robots:
            state = batch.states[robot]
            if state.outcome == RUNNING:
                scene = scene_at(scenes, state.scene_index)
                step(rules, backend, scene, actions[robot], state, work, batch.observations[robot], batch.masks[robot])


@non_allocating_kernel
def begin_batch(rules: Rules, scenes: PackedScenes, robots: Array, anew: bool, batch: Batch, work: Workspace) -> None:
    """Reset these robots, whose worlds are already chosen and packed. If not `anew`, only report their states."""
    visits = work.visits[: len(robots)]  # more than that seldom begin at once
    for index in range(len(visits)):
        expect_start(batch.states[robots[index]], scenes, visits[index])
    fetch(scenes, visits, rules.layout.route != LEFT_OUT)
    for robot in robots:
        state = batch.states[robot]
        time = 0.0 if anew else state.time
        scene = with_people(scene_at(scenes, state.scene_index), time, time, work)
        if anew:
            reset(rules, scene, state, work)
        report(rules, scene, state, work, batch.observations[robot], batch.masks[robot])
