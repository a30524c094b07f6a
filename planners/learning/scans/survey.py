"""Fitting the weights of the stage that reads scans, to the truth in a random walk on the training worlds."""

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
from planners.learning.scans.ways import HELD

_ON_SOMEBODY = PERSON_RADIUS + 0.08  # m from their middle
_KEPT = 0.15  # of the windows that are on nobody, since those are most
_STRIDES_PER_UPDATE, _BATCH, _LEARNING_RATE = 8, 1024, 5e-3
_RIDGE = 1.0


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
    weights = _fit_votes(np.vstack(windows), np.vstack(votes), strides // _STRIDES_PER_UPDATE)
    progress("Surveying", 1, 1)
    return weights | _fit_ways(np.vstack(states), np.concatenate(chosen), np.vstack(ways), len(env.library))


def _moment_of(env: BipedNavVectorEnv) -> _Moment:
    states = env.simulation.batch.states.copy()
    pose = states["x"], states["y"], states["heading"]
    is_exact = env.rules.senses.is_exact
    x, y, heading = pose if is_exact else states["eye_pose"].T
    age = states["time"] - states["time" if is_exact else "view_time"]
    return _Moment(pose[0] + 1j * pose[1], pose[2], x + 1j * y, heading, age, states["stride_count"])


def _ways_of(moments: list[_Moment]) -> Array:
    """Return the ways (robots, WAY_SIZE) that were walked from the first of these moments."""
    places = moments[0].in_scan(np.stack([each.place for each in moments], axis=1))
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
    weights, shown, right = random_weights(people.SHAPES), torch.as_tensor(windows), torch.as_tensor(votes)
    optimiser = torch.optim.Adam(weights.values(), _LEARNING_RATE, fused=True)
    for update in range(updates if len(shown) else 0):
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - update / updates)
        rows = torch.randint(len(shown), (_BATCH,))
        given, wanted = people.votes_of(torch, dict(weights), shown[rows]), right[rows]
        # A miss costs about twice what a false alarm does, now that most windows on nobody are left out.
        telling = binary_cross_entropy_with_logits(given[:, 0], wanted[:, 0], pos_weight=torch.tensor(2 * _KEPT))
        placing = wanted[:, :1] * smooth_l1_loss(given[:, 1:], wanted[:, 1:], reduction="none", beta=0.2)
        optimiser.zero_grad()
        (3 * telling + placing.sum(dim=1).mean()).backward()  # type: ignore[no-untyped-call]
        optimiser.step()
    return {name: each.detach().numpy() for name, each in weights.items()}


def _fit_ways(states: Array, chosen: Array, ways: Array, primitives: int) -> dict[str, Array]:
    """Fit each primitive's way as a linear function of the robot's own state, by ridge regression."""
    inputs, fits = np.column_stack([states, np.ones(len(states))]), []
    for primitive in range(primitives):
        own = inputs[chosen == primitive]
        fits.append(np.linalg.solve(own.T @ own + _RIDGE * np.eye(own.shape[1]), own.T @ ways[chosen == primitive]))
    return {"ways": np.hstack(fits)[:-1].astype(np.float32), "ways_bias": np.hstack(fits)[-1].astype(np.float32)}
