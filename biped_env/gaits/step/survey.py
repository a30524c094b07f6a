"""Walking every switch between primitives, and building the fit and the state mask from what happened.

1. Each switch is walked from steady walking, on ordinary ground and on the most slippery that the design allows.
2. The robot then switches at random among those that were sound, which drops any that is so only from steady walking.
3. The strides on ordinary ground are fitted. Their errors give the mask its boxes.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated

import numpy as np
from scipy.sparse.csgraph import connected_components

from biped_env.control.step.pendulum import STATE_SIZE
from biped_env.control.stride import STRIDE_SIZE, end_state
from biped_env.gaits.step.fitting import Strides, errors_of, fit_to
from biped_env.gaits.step.library import StepLibrary
from biped_env.gaits.step.mask import StrainError, box_coordinates, settled_boxes
from biped_env.gaits.step.records import Fit, Gaits, SwitchMask
from biped_env.gaits.step.rig import FALL, GRIP, Bench, Rig, ease_into
from biped_env.gaits.verdicts import ALLOWED, FALLS, MASKED, rows_of
from biped_env.support.compiled import Array
from biped_env.support.records import Record

ROUNDS, WALKS, STRIDES = 3, 6, 200  # of random switching; every third walk is on slippery ground
_LIMITS = (0.65, 0.8, 1.0)  # on the strain of a sound switch; the first that leaves enough is taken
_ENOUGH = 0.7  # of all switches
_LEAST_EASY = 0.6  # of all switches, within the first limit
_LAST_RESORT = 2.0  # the most strain of a switch without which some primitive could not be started, or left
_TRACELESS = 0.3  # a switch with less strain than this leaves nothing for the next stride to show
_LENIENCE = 1.5  # a switch may strain this much more amid random switching
# In the pendulum's slopes. Where those fitted to a few rough strides do not settle, the next is tried.
_TRUSTS = (0.04, 0.12, 0.4, 4.0)
_SPARE = 0.25  # of the errors' measured range, added on each side


class _Row(Record):
    last: int
    primitive: int
    friction: float
    strain: float
    start: Annotated[Array, (float, STATE_SIZE)]
    stride: Annotated[Array, (float, STRIDE_SIZE)]


def surveyed(library: StepLibrary, bench: Bench, is_choosy: bool = False) -> StepLibrary:
    """If it `is_choosy`, it gives up once the robot falls amid sound switches, or too few switches are easy."""
    gaits, count = library.gaits, len(library)
    cases = [(gaits, last, friction) for friction in (GRIP, gaits.friction) for last in range(count)]
    switches = np.reshape(bench.run("Walking every switch", _switch_from, cases), (2, count, count))
    strains = switches["strain"].max(axis=0)
    walks: list[Array] = []
    for done in range(ROUNDS + 1):
        if is_choosy and _is_too_bold(strains, walks):
            raise StrainError("these primitives are too bold for this robot")
        if done == ROUNDS:
            break
        sound = _sound(strains, library).tolist()
        frictions = [GRIP if walk % 3 else gaits.friction for walk in range(WALKS)]
        runs = [(gaits, sound, friction, [library.design.seed, done, walk]) for walk, friction in enumerate(frictions)]
        for walk in bench.run(f"Switching at random, round {done + 1} of {ROUNDS}", _switch_at_random, runs):
            _blame(walk, strains)
            walks.append(walk)

    sound = _sound(strains, library)
    rows = np.concatenate([switches[0].ravel(), *walks])
    rows = rows[(rows["friction"] == GRIP) & (rows["strain"] < FALL)]
    rows = rows[sound[rows["last"], rows["primitive"]]]
    unsound = switches[0][~sound & (switches[0]["strain"] < FALL)]
    verdicts = np.where(sound, ALLOWED, np.where(switches[0]["strain"] == FALL, FALLS, MASKED))
    steady, walked = switches[0].diagonal()["stride"], _strides(rows)

    def fitted(trust: float) -> StepLibrary:
        fit = fit_to(library.pendulum, library.commands, steady, walked, _strides(unsound), trust)
        return replace(library, fit=fit, mask=_mask(library, fit, verdicts, strains, walked), soak=None)

    *lesser, greatest = _TRUSTS
    for trust in lesser:
        with suppress(StrainError):
            return fitted(trust)
    return fitted(greatest)


def _is_too_bold(strains: Array, walks: list[Array]) -> bool:
    return float(np.mean(strains <= _LIMITS[0])) < _LEAST_EASY or any(FALL in walk["strain"] for walk in walks)


def _strides(rows: Array) -> Strides:
    return Strides(lasts=rows["last"], starts=rows["start"], primitives=rows["primitive"], strides=rows["stride"])


def _switch_from(rig: Rig, gaits: Gaits, last: int, friction: float) -> Array:
    """A row for the switch to each primitive. Its strain is that of the stride after it too."""
    requests = gaits.requests
    rows = _Row.zeros(len(requests))
    rows["last"], rows["primitive"], rows["friction"] = last, range(len(rows)), friction
    rows["start"] = end_state(ease_into(rig, requests[last], friction).stride, STATE_SIZE)
    steady = rig.get_state()
    for row, request in zip(rows, requests):
        rig.set_state(steady)
        row.stride, row.strain = rig.walk(request)
        if _TRACELESS < row.strain < FALL:
            row.strain = max(row.strain, rig.walk(request).strain)
    # A step ends on a tick, so steady strides differ a little, and their mean is the better one to keep.
    rig.set_state(steady)
    rows[last].stride = np.mean([rig.walk(requests[last]).stride for _ in range(8)], axis=0)
    return rows


def _switch_at_random(rig: Rig, gaits: Gaits, sound: list[list[bool]], friction: float, seed: list[int]) -> Array:
    """It favours the primitives that it has tried least, since few switches lead to the fastest."""
    rng, rows, tries = np.random.default_rng(seed), _Row.zeros(STRIDES), np.zeros(len(sound))
    requests, strain = gaits.requests, FALL
    for row in rows:
        if strain == FALL:
            rig.reset(friction)
            last, stride = 0, rig.walk(requests[0]).stride
        odds = np.array(sound[last]) / (1 + tries - tries.min())
        row.last, row.friction, row.start = last, friction, end_state(stride, STATE_SIZE)
        row.primitive = last = int(rng.choice(len(odds), p=odds / odds.sum()))
        row.stride, row.strain = stride, strain = rig.walk(requests[last])
        tries[last] += 1
    return rows


def _blame(walk: Array, strains_out: Array) -> None:
    """A stride's strain counts against the latest switch. A fall counts against the one before that too."""
    switches: list[tuple[int, int]] = []
    for last, primitive, strain in zip(walk["last"], walk["primitive"], walk["strain"]):
        if last != primitive:
            switches.append((last, primitive))
        for switch in switches[-2 if strain == FALL else -1 :]:
            strains_out[switch] = max(strains_out[switch], strain / _LENIENCE)


def _sound(strains: Array, library: StepLibrary) -> Array:
    """Trimming has vouched for steady walking."""
    for limit in _LIMITS:
        sound = (strains <= limit) | np.eye(len(strains), dtype=bool)
        if sound.mean() >= _ENOUGH and len(set(_islands(sound))) == 1:
            break
    while len(set(islands := _islands(sound))) > 1:
        bridges = np.where(~sound & (islands[:, None] != islands), strains, np.inf)
        if bridges.min() > _LAST_RESORT:
            stranded = library.labels[np.argmax(islands != islands[0])]
            raise StrainError(
                f"no mask lets the robot both start and leave the gait {stranded}; "
                "check its efforts and its joints' limits, or give another --seed"
            )
        sound.flat[bridges.argmin()] = True
    return sound


def _islands(sound: Array) -> Array:
    """A label for each primitive, the same for those that sound switches join both ways."""
    return connected_components(sound, connection="strong")[1]


def _mask(library: StepLibrary, fit: Fit, verdicts: Array, strains: Array, walked: Strides) -> SwitchMask:
    errors = end_state(errors_of(fit, walked), STATE_SIZE) @ box_coordinates(library.pendulum)
    own = [errors[walked.primitives == primitive] for primitive in range(len(library))]
    # The box also holds no error at all, so that it covers `poly`.
    low = np.array([np.minimum(each.min(axis=0) - _SPARE * np.ptp(each, axis=0), 0) for each in own]).round(4)
    high = np.array([np.maximum(each.max(axis=0) + _SPARE * np.ptp(each, axis=0), 0) for each in own]).round(4)
    settled_low, settled_high = settled_boxes(library.pendulum, fit, verdicts == ALLOWED, low, high)
    return SwitchMask(
        verdicts=rows_of(verdicts),
        strains=strains.round(2).tolist(),
        error_low=low.tolist(),
        error_high=high.tolist(),
        settled_low=settled_low.tolist(),
        settled_high=settled_high.tolist(),
    )
