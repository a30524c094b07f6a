"""Fitting the mask's network to walks on the fitted strides: one command, and then the safest way to come to rest."""

import numpy as np

from biped_env.control.stride import Velocity
from biped_env.fitting.commands import any_command
from biped_env.fitting.ground.adam import Gradient, fitted_network
from biped_env.fitting.ground.courses import BOUNDS, Course, next_courses
from biped_env.gaits.fitted.crossings import steady_state, stride_at
from biped_env.gaits.fitted.ground_records import TermNetwork
from biped_env.gaits.fitted.strides import STRIDE_SIZE
from biped_env.gaits.footing import INPUTS, Term, brink_term, endless, slope_term, write_inputs
from biped_env.gaits.network import NetworkModel
from biped_env.support.compiled import Array, kernel
from biped_env.worlds.geometry.ground import BRINK_REACH
from biped_env.worlds.ground import ground_of

_WALKS, _UPDATES, _BATCH = 300_000, 20_000, 512
_HOLDS, _STOPPING = (1, 3, 5), 3  # strides for which the command may be held, and those of standing after that
_HAZARDS = (2e-4, 1.0)  # beyond which it does not matter by how much
_CAUTION = 2.0  # how much worse it is to rate a hazard too low than too high
_ON_SLOPES, _ENLARGED = 0.12, 0.15  # the shares of the walks; the second have their rise made larger than any tried


def fit_outlooks(
    model: NetworkModel, menu: Array, command_range: Array, courses: list[Course], rng: np.random.Generator
) -> TermNetwork:
    """Return the network `OUTLOOK` for a model that has its network `STRIDE`. `menu` holds the primitives' commands."""
    shapes = courses + next_courses(len(courses) // 2, [], np.zeros(0), rng)
    brinks = np.concatenate([ground_of(course.patches, BOUNDS).brinks for course in shapes[::3]])
    brinks = brinks[rng.integers(len(brinks), size=_WALKS)]
    brinks["first_rise"] *= np.where(rng.random(_WALKS) < _ENLARGED, rng.uniform(1, 4, _WALKS), 1)
    brinks["last_rise"] = brinks["first_rise"]
    slopes = (rng.random(_WALKS) < _ON_SLOPES) * rng.uniform(0.1, 0.8, _WALKS) ** 2
    choices = np.vstack([*[menu] * 40, *(any_command(command_range, rng) for _ in range(20 * len(menu)))])
    commands = choices[rng.integers(len(choices), size=(_WALKS, 2))]
    commands[::4, 0] = commands[::4, 1]
    places = np.column_stack([rng.triangular(-1, 0, 1, _WALKS) * 1.1 * BRINK_REACH, rng.uniform(-np.pi, np.pi, _WALKS)])
    inputs, hazards = _walk_all(model, brinks, slopes, places, commands)
    least, most = np.log(_HAZARDS)
    targets = np.log(hazards.clip(*_HAZARDS))

    def batch(rng: np.random.Generator) -> tuple[Array, Gradient]:
        chosen = rng.integers(_WALKS, size=_BATCH)

        def gradient_of(outputs: Array) -> Array:
            wanted, errors = targets[chosen], (outputs[:, 0] - targets[chosen]).clip(-2, 2)
            is_far_enough = ((wanted <= least) & (errors < 0)) | ((wanted >= most) & (errors > 0))
            return np.outer(~is_far_enough * np.where(errors < 0, _CAUTION, 1.0) * errors / _BATCH, [1, 0])

        return inputs[chosen], gradient_of

    return fitted_network(batch, _UPDATES, 0.0, rng)


@kernel
def _walk_all(model: NetworkModel, brinks: Array, slopes: Array, places: Array, commands: Array) -> tuple[Array, Array]:
    """Return the inputs and the hazard of each walk. `commands` (walks, 2, 3) are the last one and the next."""
    inputs, hazards = np.zeros((len(brinks), INPUTS), np.float32), np.zeros(len(brinks))
    for walk in range(len(brinks)):
        shape = (
            slope_term(slopes[walk], 0.0, 1.0, 0.0) if slopes[walk] else brink_term(brinks[walk], 0.0, 0.0, 1.0, 0.0)
        )
        term = endless(shape, places[walk, 0], np.cos(places[walk, 1]), np.sin(places[walk, 1]))
        last, own = commands[walk, 0], commands[walk, 1]
        gait_state, command = steady_state(model, (last[0], last[1], last[2])), (own[0], own[1], own[2])
        write_inputs(term, gait_state, command, inputs[walk])
        hazards[walk] = outlook(model, term, gait_state, command)
    return inputs, hazards


@kernel
def outlook(model: NetworkModel, term: Term, gait_state: Array, command: Velocity) -> float:
    """Return the least hazard of holding a command at an endless term for one stride or a few, and then stopping."""
    gait_state, stride, so_far, least = gait_state.copy(), np.zeros(STRIDE_SIZE), 0.0, np.inf
    for held in range(1, _HOLDS[-1] + 1):
        term, hazard = stride_at(model, term, command, gait_state, stride)
        so_far += hazard
        if held in _HOLDS:
            stopping, state, total = term, gait_state.copy(), so_far
            for _ in range(_STOPPING):
                stopping, hazard = stride_at(model, stopping, (0.0, 0.0, 0.0), state, stride)
                total += hazard
            least = min(least, total)
    return least
