"""Strides, or starts, for many robots in one compiled call."""

from typing import NamedTuple

from biped_env.backends.strides import StrideSource
from biped_env.episode.ground_mask import minds_ground, rule_out_risks
from biped_env.episode.mask import write_mask
from biped_env.episode.observation import KnownMap, observe
from biped_env.episode.outcome import RUNNING
from biped_env.episode.rules import Rules
from biped_env.episode.scanning import RESET, STEP, NoScanner, Ring, Scanner, run_scanner
from biped_env.episode.sensing.viewpoint import SensorSettings, take_viewpoint
from biped_env.episode.state import State
from biped_env.episode.step import Workspace, begin, step
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from biped_env.worlds.geometry.packing import PackedScenes, scene_at
from biped_env.worlds.geometry.walls import is_in_sight


class Batch(NamedTuple):
    """The states, people, scans, observations and masks of a simulation, with a row of each for every robot."""

    states: Array  # of `State`
    agents: Array  # of `Agent`: the live people, if there are any
    stamps: Array  # with `ranges`, each robot's `Ring` of scans
    ranges: Array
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
    scanner: Scanner | NoScanner,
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
        obs, mapped_index = batch.observations[robot], _known_map(rules.senses, scenes, state)
        mapped = scene_at(scenes, mapped_index)
        known = KnownMap(mapped.walls, mapped.route, mapped_index == state.scene_index)
        observe(rules.layout, rules.senses, rules.model, rules.mask.dwell, scene, known, state, work.sensors, obs)
        ring = Ring(batch.stamps[robot], batch.ranges[robot])
        run_scanner(scanner, event, rules.layout, rules.senses, scene, work.stride, work.path, state, ring, obs)
        write_mask(rules.mask, state, batch.masks[robot])
        if minds_ground(rules, scene.ground):
            rule_out_risks(rules, scene.ground, state, batch.masks[robot])


@inline_kernel
def _known_map(senses: SensorSettings, scenes: PackedScenes, state: State) -> int:
    """Return the index of the scene that the robot's map shows. With a scanner, it learns of a way that is shut."""
    header = scenes.headers[state.scene_index]
    if senses.errors.lidar and header.detour != header.mapped and not state.has_seen_barrier:
        x, y = state.eye_pose[0], state.eye_pose[1]
        is_near = (header.lookout_x - x) ** 2 + (header.lookout_y - y) ** 2 <= SENSOR_RANGE**2
        walls = scene_at(scenes, header.detour).walls  # a chair may hide this one point, and not the barrier
        state.has_seen_barrier = is_near and is_in_sight(walls, x, y, header.lookout_x, header.lookout_y)
    return header.detour if state.has_seen_barrier else header.mapped
