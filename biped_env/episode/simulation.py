"""Some robots, each in its own episode. The single and the vector environment are thin shells round this."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium import spaces

from biped_env.backends.bullet.walker import BulletWalker
from biped_env.backends.strides import Walked
from biped_env.control.stride import STRIDE_SIZE
from biped_env.episode.batch import NO_ACTION, Robots, choose_world, step_robots
from biped_env.episode.info import SCALARS, describe
from biped_env.episode.observation import PRIMITIVE
from biped_env.episode.options import Options, as_world
from biped_env.episode.reward import OUTCOMES, RUNNING
from biped_env.episode.step import MOTION, STATE, make_rules, primitive_for
from biped_env.gaits.dwell import choose_rule
from biped_env.gaits.library import GaitLibrary
from biped_env.support.compiled import Array, specialise
from biped_env.support.errors import InputError, require_choice
from biped_env.worlds.generators.tasks import TASKS
from biped_env.worlds.geometry.packing import SceneBank
from biped_env.worlds.geometry.scene import build_scene
from biped_env.worlds.world import World

_EMPTY, _GIVEN = -1, -2  # in place of a seed: a slot with no world, and one with a world that the user gave


class Simulation:
    def __init__(self, options: Options, count: int, autoreset: int, threads: int = 1) -> None:
        self.options, self.threads = options, min(threads, count)
        self.library = library = GaitLibrary.load(options.library)
        self.rules = make_rules(library, choose_rule(library, options.dwell, options.allow_uncertified), options.noise)
        self.action_space = spaces.Discrete(len(library))
        self.observation_space = spaces.Box(-1.0, 1.0, (PRIMITIVE + len(library),), np.float32)

        pool = 1 if options.world is not None else int(options.num_worlds or 0)
        self.bank, self.worlds = SceneBank(pool + count), dict[int, World]()
        states, masks = np.zeros(count, STATE), np.ones((count, len(library)), np.int8)
        obs, held = np.zeros((count, PRIMITIVE + len(library)), np.float32), np.full(pool + count, _EMPTY)
        finals = states.copy(), obs.copy(), masks.copy()
        self.robots = Robots(states, np.zeros(count, MOTION), obs, masks, *finals, pool, held, autoreset)
        if options.world is not None:
            self._hold(0, 0, as_world(options.world))

        self.walkers: list[BulletWalker] = []
        self.backend: Any = library.polynomials
        if options.backend == "hzd":
            self.backend = library.model
        elif options.backend == "pybullet":
            self.walkers = [BulletWalker(library, options.conditions) for _ in range(count)]
            self.backend = Walked(np.zeros((count, STRIDE_SIZE)), np.zeros(count, bool))
        self._idle, self._seeded = np.full(count, NO_ACTION), np.zeros(count, bool)

    def reset(self, seeds: dict[int, int | None], options: dict[str, Any] | None, rng: np.random.Generator) -> None:
        """Begin a new episode for each robot in `seeds`. One that has never had a seed takes it from `rng`."""
        for name in options or ():
            require_choice("reset option", name, ["world"])
        world = as_world(options["world"]) if options and options.get("world") is not None else None
        if world is not None:
            build_scene(world)  # a bad world must fail before it can end any episode
        for robot, seed in seeds.items():
            state = self.robots.states[robot]
            if seed is not None:
                state["stream"] = seed % 2**63
            elif not self._seeded[robot]:
                state["stream"] = rng.integers(2**63)
            self._seeded[robot] = True
            self._choose_world(self.robots, robot, -1 if seed is None else int(seed) % 2**63)
            if world is not None:
                state["slot"], state["world_seed"] = self.robots.pool + robot, _GIVEN
                self._hold(state["slot"], _GIVEN, world)
        self.step(self._idle)

    def step(self, actions: Array) -> None:
        """`actions` is a contiguous int64 array of valid actions, or of `NO_ACTION`."""
        if self.walkers:
            self._walk(actions)
        arguments = (self.rules, self.backend, self.bank.packed, self.robots, actions)
        if self.threads == 1:
            waiting = self._step_robots(*arguments, 0, len(actions))
        else:
            mine, *others = pairwise(len(actions) * share // self.threads for share in range(self.threads + 1))
            jobs = [self._executor.submit(self._step_robots, *arguments, *span) for span in others]
            waiting = self._step_robots(*arguments, *mine) + sum(job.result() for job in jobs)
        if waiting:
            self._build_missing_worlds()
            self.step(self._idle)

    def world_of(self, robot: int) -> World:
        return self.worlds[int(self.robots.states["slot"][robot])]

    def observe_one(self) -> tuple[Array, dict[str, Any]]:
        """The first robot's observation and `info`, in Python's own types and with no shared memory."""
        scalars, vectors = self._first_state
        state = {name: value.item() for name, value in scalars}
        state.update(pose=vectors[0].copy(), gait_state=vectors[1].copy(), terms=vectors[2].tolist())
        info = describe(state, self.robots.masks[0].copy(), OUTCOMES, self.rules.dwell)
        return self.robots.observations[0].copy(), info

    def close(self) -> None:
        for walker in self.walkers:
            walker.close()
        if executor := vars(self).pop("_executor", None):
            executor.shutdown()

    @cached_property
    def _step_robots(self) -> Any:
        return specialise(step_robots, self.rules, self.backend, self.bank.packed, self.robots, self._idle, 0, 0)

    @cached_property
    def _choose_world(self) -> Any:
        return specialise(choose_world, self.robots, 0, 0)

    @cached_property
    def _first_state(self) -> tuple[list[tuple[str, Array]], list[Array]]:
        """Views of the fields that `describe` reads, since numpy is slow to look into a record."""
        states = self.robots.states
        vectors = [states[name][0] for name in ("pose", "gait_state", "terms")]
        return [(name, states[name][:1]) for name in SCALARS], vectors

    @cached_property
    def _executor(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.threads - 1)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not hasattr(Simulation, name)}  # no caches

    def _walk(self, actions: Array) -> None:
        for robot, (walker, state, action) in enumerate(zip(self.walkers, self.robots.states, actions)):
            if action != NO_ACTION and state["outcome"] == RUNNING:
                if state["strides"] == 0:
                    walker.reset()
                rng = np.random.default_rng([state["stream"][0], state["strides"]])
                primitive = primitive_for(self.rules.dwell, state, action)
                self.backend.strides[robot], self.backend.upright[robot] = walker.walk(primitive, rng)

    def _build_missing_worlds(self) -> None:
        generator, states = self.options.generator or TASKS[self.options.task], self.robots.states
        for slot, seed in states[states["waiting"]][["slot", "world_seed"]].tolist():
            if self.robots.held[slot] != seed:
                world = generator(seed)
                if not isinstance(world, World):
                    raise InputError(f"the generator must return a World, not {type(world).__name__}")
                self._hold(slot, seed, world)

    def _hold(self, slot: int, seed: int, world: World) -> None:
        self.bank.put(slot, build_scene(world))
        self.worlds[int(slot)], self.robots.held[slot] = world, seed
