"""Fitting the weights of the stage that reads scans, to the truth in a random walk on the training worlds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits, smooth_l1_loss

from biped_env.episode.sensing.movers import PERSON_SIZE, SPEED_SCALE
from biped_env.episode.truth import Truth
from biped_env.support.compiled import Array
from biped_env.support.progress import Progress
from biped_env.vector import BipedNavVectorEnv
from biped_env.worlds.generators.seeds import VALIDATION_SEEDS
from biped_env.worlds.geometry.distances import SENSOR_RANGE
from biped_env.worlds.geometry.population import PERSON_RADIUS
from planners.learning.attention_stage import random_weights
from planners.learning.scans import people
from planners.learning.scans.matching import Scans, match
from planners.learning.scans.reader import own_state
from planners.learning.scans.ways import HELD, way_shapes, ways_of

_ON_SOMEBODY = PERSON_RADIUS + 0.08  # m from their middle
_KEPT = 0.15  # of the windows that are on nobody, since those are most
_STRIDES_PER_UPDATE, _BATCH, _LEARNING_RATE = 8, 1024, 5e-3
Weights = dict[str, torch.Tensor]


class _Moment(NamedTuple):
    """The truth about all the robots at one moment. Places are complex numbers x + iy."""

    place: Array
    heading: Array
    scan_place: Array  # from which the newest scan was taken
    scan_heading: Array
    scan_age: Array  # s
    strides: Array  # in the episode so far

    def in_scan(self, places: Array) -> Array:
        """Return places (robots, n) of the world in the frames of the scans."""
        return (places - self.scan_place[:, None]) * np.exp(-1j * self.scan_heading)[:, None]


def survey(env: BipedNavVectorEnv, scans: Scans, strides: int, seed: int, progress: Progress) -> dict[str, Array]:
    """Return a `Reader`'s weights from about so many strides, in which each random primitive is held for a while."""
    truth, rng = Truth(env.simulation, ["people:10"]), np.random.default_rng(seed)
    obs, _ = env.reset(seed=rng.integers(VALIDATION_SEEDS.start, size=env.num_envs))
    windows, votes, states, chosen, ways = [], [], [], [], []
    rounds = max(strides // (HELD * env.num_envs), 1)
    for done in range(rounds):
        progress("Surveying", done, rounds)
        primitives = rng.integers(len(env.library), size=env.num_envs)
        actions = env.library.commands[primitives] if env.simulation.takes_velocities else primitives
        moments, is_whole = [_moment_of(env)], np.ones(env.num_envs, bool)
        for stride in range(HELD):
            matched = match(np, scans, obs)
            if not stride:
                state = own_state(np, scans, matched, obs)
            seen = people.windows_of(np, matched)
            right = _right_votes(seen, truth.observe(np.arange(env.num_envs)), moments[-1])
            kept = (seen.ranges < people.NOTICED) & ((right[..., 0] > 0) | (rng.random(seen.ranges.shape) < _KEPT))
            kept &= moments[-1].strides[:, None] > 0  # at first there is one scan, in which nobody moves
            windows.append(seen.shown[kept])
            votes.append(right[kept])
            obs, _, terminated, truncated, _ = env.step(actions)
            if (ended := terminated | truncated).any():
                obs, _ = env.reset(options={"reset_mask": ended})
            is_whole &= ~ended
            moments.append(_moment_of(env))
        states.append(state[is_whole])
        chosen.append(primitives[is_whole])
        ways.append(_ways_of(moments)[is_whole])
    updates = strides // _STRIDES_PER_UPDATE
    weights = _fit_votes(np.vstack(windows), np.vstack(votes), updates)
    weights |= _fit_ways(np.vstack(states), np.concatenate(chosen), np.vstack(ways), len(env.library), updates // 2)
    progress("Surveying", 1, 1)
    return weights


def _moment_of(env: BipedNavVectorEnv) -> _Moment:
    states = env.simulation.batch.states.copy()
    pose = states["x"], states["y"], states["heading"]
    is_exact = env.rules.senses.is_exact
    x, y, heading = pose if is_exact else states["eye_pose"].T
    age = states["time"] - states["time" if is_exact else "view_time"]
    return _Moment(pose[0] + 1j * pose[1], pose[2], x + 1j * y, heading, age, states["stride_count"])


def _ways_of(moments: list[_Moment]) -> Array:
    """Return the ways (robots, WAY_SIZE) that were walked from the first of these moments."""
    points = [
        point for each in moments for point in (each.scan_place, each.place)
    ]  # a scan is late, so within a stride
    places = moments[0].in_scan(np.stack(points[1:], axis=1))
    headings = np.unwrap([moments[0].scan_heading, *(each.heading for each in moments)], axis=0)
    return np.column_stack([places.real, places.imag, headings[-1] - headings[0]])


def _right_votes(windows: people.Windows, truth: Array, moment: _Moment) -> Array:
    """Return the vote (robots, sectors, 5) that each window should give, with 1 or 0 in place of the log odds."""
    x, y, vx, vy, is_there = np.moveaxis(truth.reshape(len(truth), -1, PERSON_SIZE), 2, 0)
    facing = np.exp(1j * moment.heading)[:, None]
    places = moment.in_scan(moment.place[:, None] + SENSOR_RANGE * (x + 1j * y) * facing)
    velocities = SPEED_SCALE * (vx + 1j * vy) * facing * np.exp(-1j * moment.scan_heading)[:, None]
    scanned = np.where(is_there > 0, places - moment.scan_age[:, None] * velocities, np.inf)

    beams = windows.cos + 1j * windows.sin
    distances = np.abs((windows.ranges * beams)[:, :, None] - scanned[:, None])
    place, velocity = (np.take_along_axis(each, distances.argmin(axis=2), 1) / beams for each in (places, velocities))
    columns = (
        distances.min(axis=2) < _ON_SOMEBODY,
        place.real - windows.ranges,
        place.imag,
        velocity.real,
        velocity.imag,
    )
    return np.stack(columns, axis=2).astype(np.float32)


def _fit_votes(windows: Array, votes: Array, updates: int) -> dict[str, Array]:
    def loss(weights: Weights, shown: torch.Tensor, right: torch.Tensor) -> torch.Tensor:
        given = people.votes_of(torch, weights, shown)
        # A miss costs about twice what a false alarm does, now that most windows on nobody are left out.
        telling = binary_cross_entropy_with_logits(given[:, 0], right[:, 0], pos_weight=torch.tensor(2 * _KEPT))
        placing = right[:, :1] * smooth_l1_loss(given[:, 1:], right[:, 1:], reduction="none", beta=0.2)
        return 3 * telling + placing.sum(dim=1).mean()

    return _fitted(people.SHAPES, loss, updates, windows, votes)


def _fit_ways(states: Array, chosen: Array, ways: Array, primitives: int, updates: int) -> dict[str, Array]:
    def loss(weights: Weights, own: torch.Tensor, held: torch.Tensor, walked: torch.Tensor) -> torch.Tensor:
        return (ways_of(torch, weights, primitives, own)[torch.arange(len(own)), held] - walked).abs().mean()

    return _fitted(way_shapes(states.shape[1], primitives), loss, updates, states, chosen, ways.astype(np.float32))


def _fitted(
    shapes: dict[str, tuple[int, ...]], loss: Callable[..., torch.Tensor], updates: int, *examples: Array
) -> dict[str, Array]:
    """Return the weights that minimise a loss of them and of some rows of the examples, by Adam."""
    weights, columns = random_weights(shapes), [torch.as_tensor(each) for each in examples]
    optimiser = torch.optim.Adam(weights.values(), _LEARNING_RATE, fused=True)
    for update in range(updates if len(columns[0]) else 0):
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - update / updates)
        rows = torch.randint(len(columns[0]), (_BATCH,))
        optimiser.zero_grad()
        torch.autograd.backward(loss(dict(weights), *(each[rows] for each in columns)))
        optimiser.step()
    return {name: each.detach().numpy() for name, each in weights.items()}
