"""Which world each robot is in, and the building of worlds when they are first needed.

With `num_worlds`, the robots share a pool: its worlds are the first scenes, in order of seed. After those comes one
scene for each robot, for a world that is its own. Then come as many again for the maps that are out of date, and as
many for their detours.
"""

import copy
import pickle
import time
import warnings
from typing import Any

import numpy as np

from biped_env.episode.options import Options, as_world
from biped_env.episode.tasks import PackingGenerator
from biped_env.gaits.ground_use import GroundUse
from biped_env.support.compiled import Array, non_allocating_kernel
from biped_env.support.errors import InputError
from biped_env.support.randomness import next_uniform
from biped_env.worlds.generators.seeds import TEST_SEEDS, TRAINING_SEEDS, VALIDATION_SEEDS
from biped_env.worlds.geometry.packing import PackedScenes, empty_scenes, put_scene
from biped_env.worlds.mapped import detour_in, is_map_true, mapped_scene
from biped_env.worlds.world import World, build_scene

_NOT_BUILT, _NO_SEED = -1, -2  # in place of a seed: a scene that is empty, and one of a world that the user gave
GIVEN = -1  # as the `world_seed` of a world that no generator made
_TRAINING_WORLDS = len(TRAINING_SEEDS)
_LONG_LOOP = 300  # fresh training worlds


class SlowResetsWarning(UserWarning):
    """A warning that a loop spends most of its time building worlds."""


@non_allocating_kernel
def _draw_seeds(pool: int, built_seeds: Array, robots: Array, states: Array) -> int:
    """Give each of these robots a training world at random, and return how many of those are not built yet."""
    missing = 0
    for robot in robots:
        state = states[robot]
        state.world_seed = int(next_uniform(state) * (pool if pool else _TRAINING_WORLDS))
        state.scene_index = state.world_seed if pool else robot
        missing += built_seeds[state.scene_index] != state.world_seed
    return missing


class WorldStore:
    """The worlds of a simulation, packed for kernels."""

    def __init__(self, options: Options, robots: int, tolls: GroundUse, movers_are_live: bool) -> None:
        self._radius, self._tolls = tolls.library.radius, tolls
        self._movers_are_live = movers_are_live
        self.most_agents = 0  # that any world so far has needed
        self._generator = options.world_generator
        self._packing = (
            self._generator if isinstance(self._generator, PackingGenerator) and not movers_are_live else None
        )
        self._is_fixed, self._has_scanner = options.world is not None, options.errors.lidar
        self._is_pooled = options.num_worlds is not None
        self._pool = 1 if options.world is not None else int(options.num_worlds or 0)
        self.scenes = empty_scenes(3 * (self._pool + robots))
        self._built_seeds = np.full(self._pool + robots, _NOT_BUILT)
        self._worlds: dict[int, World] = {}
        # A pool's worlds are kept pickled, in a tenth of the memory, and only the last one asked for is unpacked.
        self._pickled: dict[int, bytes] = {}
        self._unpacked: tuple[int, World] | None = None
        self._fresh_worlds = 0
        self._building_seconds = 0.0
        self._first_built = 0.0
        if options.world is not None:
            self._put(0, 0, as_world(options.world))

    def world_at(self, scene_index: int) -> World:
        if scene_index in self._worlds:
            return self._worlds[scene_index]
        if scene_index >= self._pool:  # its people are packed, and nobody has asked for them yet
            return self._worlds.setdefault(scene_index, self._generator(int(self._built_seeds[scene_index])))
        if self._unpacked is None or self._unpacked[0] != scene_index:
            pickled = self._pickled.get(scene_index)
            self._unpacked = scene_index, pickle.loads(pickled) if pickled else self._generator(scene_index)
        return self._unpacked[1]

    def draw(self, robots: Array, states: Array, build: bool = True) -> None:
        """Put each of these robots in a training world, which its own random stream picks."""
        with np.errstate(over="ignore"):  # for NUMBA_DISABLE_JIT=1
            missing = _draw_seeds(self._pool, self._built_seeds, robots, states)
        if missing and build:
            for robot in robots:
                self._build(int(states[robot]["scene_index"]), int(states[robot]["world_seed"]))
        if self._is_fixed:
            states["world_seed"][robots] = GIVEN

    def choose(self, robot: int, states: Array, seed: int) -> None:
        """Put a robot in the world of this seed."""
        if self._is_pooled and VALIDATION_SEEDS.start <= seed < TEST_SEEDS.stop:
            warnings.warn(
                "with num_worlds, a test or validation seed gives a training world (that of seed % num_worlds); "
                "evaluate on an environment without num_worlds",
                stacklevel=2,
            )
        seed = seed % self._pool if self._pool else seed
        scene_index = seed if self._pool else robot
        self._build(scene_index, seed)
        states[robot]["world_seed"] = GIVEN if self._is_fixed else seed
        states[robot]["scene_index"] = scene_index

    def give(self, robot: int, states: Array, world: World) -> None:
        """Put a robot in this world. It may well be there already, or in its pooled twin."""
        index = int(states["scene_index"][robot])
        if index >= self._pool or not self._holds(index, world):
            index = self._pool + robot
            if not self._holds(index, world):
                self._put(index, _NO_SEED, world)
        states["scene_index"][robot] = index

    def adopt(self, robot: int, states: Array, world: World) -> None:
        """Keep the world of a robot whose episode began in another store."""
        self._put(self._pool + robot, _NO_SEED, world)
        states["scene_index"][robot] = self._pool + robot

    def _holds(self, index: int, world: World) -> bool:
        is_built = index < len(self._built_seeds) and self._built_seeds[index] != _NOT_BUILT
        return is_built and (self.world_at(index) is world or self.world_at(index) == world)

    def _build(self, scene_index: int, seed: int) -> None:
        if self._built_seeds[scene_index] == seed:
            return
        started = time.perf_counter()
        if self._packing:
            empty, trajectories = self._packing.packed(seed)
            put_scene(self.scenes, scene_index, build_scene(empty, self._radius)._replace(trajectories=trajectories))
            self._built_seeds[scene_index] = seed
            self._worlds.pop(scene_index, None)
        elif isinstance(world := self._generator(seed), World):
            self._put(scene_index, seed, world)
        else:
            raise InputError(f"the generator must return a World, not {type(world).__name__}")
        if not self._pool and seed in TRAINING_SEEDS:
            self._count_fresh_world(started)

    def _put(self, scene_index: int, seed: int, world: World) -> None:
        put_scene(self.scenes, scene_index, self._tolls.checked_scene(world))
        if not is_map_true(world):
            header = self.scenes.headers[scene_index]
            header.mapped = header.detour = len(self._built_seeds) + scene_index
            put_scene(self.scenes, header.mapped, mapped_scene(world, self._radius, self._tolls))
            if self._has_scanner and (detour := detour_in(world, self._radius, self._tolls)):
                header.detour += len(self._built_seeds)
                header.lookout_x, header.lookout_y = detour.lookout
                put_scene(self.scenes, header.detour, detour.scene)
        self._built_seeds[scene_index] = seed
        if world.people or self._movers_are_live:
            self.most_agents = max(self.most_agents, len(world.moving) + len(world.people))
        if self._is_pooled and scene_index < self._pool and type(world) is World:
            self._pickled[scene_index] = pickle.dumps(world)
            self._unpacked = scene_index, world
        else:
            self._worlds[scene_index] = world

    def _count_fresh_world(self, started: float) -> None:
        now = time.perf_counter()
        self._fresh_worlds += 1
        self._building_seconds += now - started
        first_episodes = len(self._built_seeds)
        if self._fresh_worlds <= first_episodes:  # these come with compiling, and say nothing of the loop
            self._first_built = now
            self._building_seconds = 0.0
        elif self._fresh_worlds == first_episodes + _LONG_LOOP:
            share = self._building_seconds / (now - self._first_built)
            if share > 0.5:
                warnings.warn(
                    f"{share:.0%} of this loop's time goes on building a fresh world at each reset; "
                    "pass num_worlds=1000 to draw from a pool that is built once",
                    SlowResetsWarning,
                    stacklevel=2,
                )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.scenes = PackedScenes(*map(copy.copy, self.scenes))  # unpickled arrays may not own their memory
