"""Some robots, each in its own episode. The single and the vector environment are thin shells round this."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from biped_env.backends.backend import EngineBackend
from biped_env.backends.registry import make_backend
from biped_env.control.stride import DURATION, Velocity
from biped_env.episode.batch import Batch, run_batch
from biped_env.episode.info import REPORTED
from biped_env.episode.live_crowd import LiveCrowd, agents_in, live_crowd, noticing_for, robot_seen
from biped_env.episode.options import Options, as_world
from biped_env.episode.outcome import RUNNING
from biped_env.episode.people import People, room_for
from biped_env.episode.rules import make_rules
from biped_env.episode.scanning import RESET, RESTORE, STEP, Ring, Stamp, scanner_for
from biped_env.episode.spaces import spaces_of
from biped_env.episode.state import make_states
from biped_env.episode.steering import Action, choose, velocities_of
from biped_env.episode.step import make_workspace, what_runs
from biped_env.episode.tasks import WORLD_SETTINGS, Generator
from biped_env.episode.world_store import GIVEN, WorldStore
from biped_env.gaits.ground_use import GroundUse
from biped_env.gaits.library import GaitLibrary
from biped_env.people.agent import LONGEST_STRIDE, Agent
from biped_env.people.running import Crowd, model_for
from biped_env.support.compiled import Array, specialise
from biped_env.support.errors import InputError, require_choice
from biped_env.support.pickling import without_cached_properties
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import Traffic, index_traffic
from biped_env.worlds.mapped import is_map_true, mapped_scene
from biped_env.worlds.world import World, build_scene, ground_in

_FIRST_ROBOT = np.zeros(1, np.int64)


class Simulation:
    """Some robots, with their worlds, their states and the backend that takes their strides."""

    def __init__(self, options: Options, count: int, threads: int = 1, keeps_scans: bool = True) -> None:
        """Make `count` robots. Unless it `keeps_scans` for `sensed`, it casts only those that the observation needs."""
        self.options = options
        self.library = library = GaitLibrary.load(options.library)
        self.rules = make_rules(library, options)
        self.noticing = noticing_for(options.noticing, options.people_model is not None)
        self.people_model: Any = None  # what the user's `people_model` made for this episode
        self.tolls = GroundUse(library, options.risk)
        self.worlds = WorldStore(options, count, self.tolls, self.noticing.movers_are_live)

        self.observation_slices = options.observation_slices(library)
        self.observation_space, self.action_space = spaces_of(library, options, self.rules.mask.dwell)
        self.takes_velocities = options.takes_velocities
        self._actions = Action.zeros(count)
        self.scanner = scanner = scanner_for(options, library, keeps_scans or options.observes_estimate)
        self.batch = Batch(
            states=make_states(count, library.state_size),
            agents=Agent.zeros(count * self.rules.people.most_agents).reshape(count, -1),
            stamps=Stamp.zeros(count * scanner.slots).reshape(count, scanner.slots),
            ranges=np.zeros((count, scanner.slots, scanner.beams), np.float32),
            observations=np.zeros((count, *self.observation_space.shape), np.float32),
            masks=np.ones((count, len(library)), np.int8),
        )
        self.workspaces = [
            make_workspace(library, options.ray_count, self.rules.people) for _ in range(min(threads, count))
        ]
        self._spans = np.array_split(np.arange(count), len(self.workspaces))  # the robots of each thread
        self.backend = make_backend(options.backend, library, options.physics, count)
        self._last_scenes: dict[int, tuple[World, Scene]] = {}  # by the robot
        self._last_maps: dict[int, tuple[World, Scene]] = {}
        self.has_begun = np.zeros(count, bool)
        self._engine_needs_people = False  # for its solid obstacles, its camera or its window

    def step(self, actions: Array | int) -> None:
        """Take one stride of each robot whose episode is running.

        `actions` must be valid: the indices of primitives (robots,), or velocities (robots, 3).
        """
        self._given[:] = actions
        self.backend.walk(self._plan_stride)
        if self.people_model is not None:
            self._move_by_users_model()
        if len(self.workspaces) == 1:
            self._run(STEP, self._spans[0], self.batch)
        else:
            self._step_in_threads()
        if self._engine_needs_people:
            self.show_people(range(len(self._actions)))

    def reset(self, seeds: Mapping[int, int | None], worlds: Mapping[int, World], rng: np.random.Generator) -> None:
        """Begin a new episode for each robot in `seeds`. One that has never had a seed takes it from `rng`."""
        self.backend.require_open()
        states = self.batch.states
        for robot, seed in seeds.items():
            if seed is not None:
                states["random_bits"][robot] = seed = int(seed) % 2**63
            elif not self.has_begun[robot]:
                states["random_bits"][robot] = rng.integers(2**63)
            if seed is None:  # also with a given world, so that the episodes after it do not depend on that
                self.worlds.draw(np.array([robot]), states, build=robot not in worlds)
            if robot in worlds:
                self.worlds.give(robot, states, worlds[robot])
                states["world_seed"][robot] = GIVEN
            elif seed is not None:
                self.worlds.choose(robot, states, seed)
        self._begin(np.array(list(seeds), np.int64))

    def set_generator(self, generator: Generator | None) -> None:
        """Take the worlds of later episodes from another generator, or with None from the task's. A pool starts empty.

        Episodes that are under way go on in their own worlds. A generator that fails on its first changes nothing.
        """
        dropped: dict[str, Any] = dict.fromkeys(["world", *WORLD_SETTINGS])
        options, states = replace(self.options, generator=generator, **dropped), self.batch.states
        worlds = WorldStore(options, len(states), self.tolls, self.noticing.movers_are_live)
        worlds.choose(0, states.copy(), 0)
        for robot, world in [(robot, self.world_of(robot)) for robot in np.flatnonzero(self.has_begun).tolist()]:
            worlds.adopt(robot, states, world)
        self.options, self.worlds, people = options, worlds, self.rules.people
        if (needed := options.task_record.people(options.world_generator).most_segments) > people.most_segments:
            self._use_people(people._replace(most_segments=needed))  # type: ignore[attr-defined]

    def reset_at_random(self, robots: Array) -> None:
        """Begin a new episode for the robots with these indices, each in a world drawn from its own random stream."""
        self.worlds.draw(robots, self.batch.states)
        self._begin(robots)

    def restore(self, record: bytes, agents: bytes, scans: Ring, world: World) -> None:
        """Put the only robot back in a state that it had in this world. `scans` holds its latest, oldest first."""
        self.backend.require_open()
        states = self.batch.states
        states.view(np.uint8)[:] = np.frombuffer(record, np.uint8)
        self.worlds.give(0, states, world)
        self._make_room_for_people()
        room = self.batch.agents[0].view(np.uint8)  # the state's own environment may have had more, or less
        room[: len(agents)] = np.frombuffer(agents, np.uint8)[: len(room)]
        for age, (stamp, ranges) in zip(range(self.scanner.slots), zip(scans.stamps[::-1], scans.ranges[::-1])):
            slot = (states["scans"].item(0) - 1 - age) % self.scanner.slots
            self.batch.stamps[0, slot], self.batch.ranges[0, slot] = stamp, ranges
        self._run(RESTORE, _FIRST_ROBOT, self.batch)
        self.has_begun[0] = True

    def scans_of(self, robot: int) -> Ring:
        """Return a copy of the scans that a robot's `Lidar` has taken of late, oldest first."""
        count, slots = self.batch.states["scans"].item(robot), self.scanner.slots
        kept = np.arange(max(count - slots, 0), count) % max(slots, 1)
        return Ring(self.batch.stamps[robot, kept], self.batch.ranges[robot, kept])

    def world_of(self, robot: int) -> World:
        return self.worlds.world_at(self.batch.states["scene_index"].item(robot))

    def scene_of(self, world: World, robot: int = 0) -> Scene:
        """Return a world as kernels read it, outside the packed scenes. Each robot's latest one is kept."""
        if robot not in self._last_scenes or self._last_scenes[robot][0] is not world:
            self._last_scenes[robot] = world, build_scene(world, self.library.radius, self.tolls)
        return self._last_scenes[robot][1]

    def mapped_scene_of(self, world: World, robot: int = 0) -> Scene:
        """Do as `scene_of` does, but with the walls, the goal and the route of the robot's map."""
        scene = self.scene_of(world, robot)
        if is_map_true(world):
            return scene
        if robot not in self._last_maps or self._last_maps[robot][0] is not world:
            self._last_maps[robot] = world, mapped_scene(world, self.library.radius, self.tolls)
        mapped = self._last_maps[robot][1]
        return scene._replace(start=mapped.start, goal=mapped.goal, walls=mapped.walls, route=mapped.route)

    def people_for(self, scene: Scene) -> People:
        """Return the form of people that moves those of a scene, which may be of another environment's state."""
        population = scene.population
        if population.members.size or self.noticing.movers_are_live:
            return self._crowd_with_room_for(population.movers + len(population.members))
        return self.rules.people

    def _crowd_with_room_for(self, agents: int) -> LiveCrowd:
        return live_crowd(self.rules.people, agents, self.noticing, self.options.people_model is not None)

    def crowd_of(self, robot: int) -> Crowd | None:
        """Return the live people in a robot's world, or None if all that moves there is replayed."""
        if not isinstance(self.rules.people, LiveCrowd):
            return None
        world, state = self.world_of(robot), self.batch.states[robot]
        if not (count := agents_in(len(world.moving), len(world.people), self.noticing.movers_are_live)):
            return None
        seen = robot_seen(state, state.x, state.y, self.library.radius)
        return Crowd(self.scene_of(world, robot), self.batch.agents[robot, :count], state.time, seen, self.people_model)

    def future_traffic(self, seconds: float) -> Traffic:
        """Return the paths of all that moves round the first robot. Live people walk so long, as if it were gone."""
        world, crowd = self.world_of(0), self.crowd_of(0)
        if crowd is None:
            return self.scene_of(world).traffic
        return index_traffic(world.bounds, crowd.walks_ahead(seconds, with_robot=False).segments)

    def show_people(self, robots: Iterable[int]) -> None:
        """Tell a physics engine where the live people are, and for `solid` where they will walk in the next stride."""
        for robot in robots if self._engine_needs_people else ():
            if crowd := self.crowd_of(robot):
                seconds = LONGEST_STRIDE if self.options.solid else 0.0
                self.backend.show_people(robot, crowd._replace(model=None).walks_ahead(seconds, with_robot=True))

    def close(self) -> None:
        self.backend.close()
        if executor := vars(self).pop("_executor", None):
            executor.shutdown()

    def _make_room_for_people(self) -> None:
        """Take up a live crowd, or a larger one, if a world needs it. Episodes that are under way keep their people."""
        agents, before = self.worlds.most_agents, self.batch.agents
        if agents <= self.rules.people.most_agents:
            return
        if (seconds := self.library.steady_strides[:, DURATION].max()) > 0.8 * LONGEST_STRIDE:
            raise InputError(f"live people need strides of at most {0.8 * LONGEST_STRIDE:.2g} s, not {seconds:.2g} s")
        self._use_people(self._crowd_with_room_for(agents))
        self.batch = self.batch._replace(agents=Agent.zeros(len(before) * agents).reshape(-1, agents))
        self.batch.agents[:, : before.shape[1]] = before
        self._engine_needs_people = isinstance(self.backend, EngineBackend) and (self.options.solid or len(before) == 1)

    def _use_people(self, people: People) -> None:
        self.rules = self.rules._replace(people=people)
        self.workspaces = [work._replace(people=room_for(people)) for work in self.workspaces]
        vars(self).pop("_run_batch", None)

    def _move_by_users_model(self) -> None:
        """Move the people through the coming stride. A trial of it on a copy tells how long it will last."""
        trial = Batch(*(part.copy() for part in self.batch))
        self._run(STEP, _FIRST_ROBOT, trial)
        if crowd := self.crowd_of(0):
            crowd.move_until(trial.states[0].time)

    def _begin(self, robots: Array) -> None:
        self._make_room_for_people()
        if self.options.people_model is not None:
            self.people_model = model_for(self.options.people_model, self.world_of(0))
        self._run(RESET, robots, self.batch)
        self.has_begun[robots] = True
        self.backend.reset(robots, self.batch.states["random_bits"], self.world_of)
        self.show_people(robots)

    def _plan_stride(self, robot: int) -> tuple[int, Velocity, np.random.Generator] | None:
        """Return the primitive and the command that a robot is to run, and its random stream, or None if it is done."""
        state = self.batch.states[robot : robot + 1].copy()[0]  # a copy, since the compiled step chooses once more
        if state.outcome != RUNNING:
            return None
        rng = np.random.default_rng([state.random_bits, state.stride_count])
        if len(self.worlds.scenes.facets):
            choice = what_runs(self.rules, ground_in(self.world_of(robot)), state, self._actions[robot])
        else:  # all is flat, so spare the time to fetch the world
            choice = choose(self.rules.steering, self.rules.mask, state, self._actions[robot])
        return choice.primitive, choice.command, rng

    def _run(self, event: int, robots: Array, batch: Batch, thread: int = 0) -> None:
        source, scenes, work = self.backend.source, self.worlds.scenes, self.workspaces[thread]
        self._run_batch(event, robots, self.rules, source, scenes, self._actions, self.scanner, batch, work)

    def _step_in_threads(self) -> None:
        others = list(enumerate(self._spans))[1:]
        jobs = [self._executor.submit(self._run, STEP, robots, self.batch, thread) for thread, robots in others]
        self._run(STEP, self._spans[0], self.batch)
        for job in jobs:
            job.result()

    @cached_property
    def reported(self) -> Array:
        """A view of the `REPORTED` fields of the robots' `State`s, which is quicker to read than the whole."""
        return self.batch.states[REPORTED]

    @cached_property
    def _given(self) -> Array:
        """A view of those fields of the robots' `Action`s that the user gives."""
        return velocities_of(self._actions) if self.takes_velocities else self._actions["primitive"]

    @property
    def batch_arguments(self) -> tuple[Any, ...]:
        """Arguments of the types for which this simulation calls `run_batch`."""
        source, scenes, work = self.backend.source, self.worlds.scenes, self.workspaces[0]
        return STEP, _FIRST_ROBOT, self.rules, source, scenes, self._actions, self.scanner, self.batch, work

    @cached_property
    def _run_batch(self) -> Callable[..., None]:
        return specialise(run_batch, *self.batch_arguments)

    @cached_property
    def _executor(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(len(self.workspaces) - 1)

    def __getstate__(self) -> dict[str, Any]:
        return without_cached_properties(self) | {"_last_scenes": {}, "_last_maps": {}}


def world_option(options: Mapping[str, Any] | None, tolls: GroundUse) -> World | None:
    """Return the world in the `options` of `reset`, checked now, before a bad one can end any episode."""
    for name in options or ():
        require_choice("reset option", name, ["world", "generator"])
    if not options or options.get("world") is None:
        return None
    world = as_world(options["world"])
    tolls.checked_scene(world)
    return world
