"""Walking every switch between primitives, and building the fit and the state mask from what happened.

1. Each switch is walked from steady walking, on ordinary ground and on the most slippery that the design allows.
2. The robot then switches at random among the feasible ones, which drops any that is so only from steady walking.
3. The strides on ordinary ground are fitted. Their errors give the mask its boxes.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated

import numpy as np
from scipy.sparse.csgraph import connected_components

from biped_env.control.step.pendulum import STATE_SIZE
from biped_env.control.stride import STRIDE_SIZE, end_state
from biped_env.gaits.mask_table import ALLOWED, FALLS, MASKED, rows_of
from biped_env.gaits.step.fitting import Strides, errors_of, fit_to
from biped_env.gaits.step.library import StepLibrary
from biped_env.gaits.step.mask import TooDemandingError, box_coordinates, settled_boxes
from biped_env.gaits.step.records import Fit, Gaits, SwitchMask
from biped_env.gaits.step.simulator import FALL, GRIP, Simulator, TrialRunner, ease_into
from biped_env.support.compiled import Array
from biped_env.support.records import Record

ROUNDS, WALKS, STRIDES = 3, 6, 200  # of random switching; every third walk is on slippery ground
_LIMITS = (0.65, 0.8, 1.0)  # on the constraint use of a feasible switch; the first that leaves enough is taken
_ENOUGH = 0.7  # of all switches
_LEAST_EASY = 0.6  # of all switches, within the first limit
_LAST_RESORT = 2.0  # the most constraint use of a switch without which some primitive could not be started, or left
_TRACELESS = 0.3  # a switch with less constraint use than this leaves nothing for the next stride to show
_LENIENCE = 1.5  # a switch may use this much more of the limits amid random switching
# In the pendulum's slopes. Where those fitted to a few rough strides do not settle, the next is tried.
_TRUSTS = (0.04, 0.12, 0.4, 4.0)
_SPARE = 0.25  # of the errors' measured range, added on each side


class _Row(Record):
    last: int
    primitive: int
    friction: float
    constraint_use: float
    start: Annotated[Array, (float, STATE_SIZE)]
    stride: Annotated[Array, (float, STRIDE_SIZE)]


def surveyed(library: StepLibrary, runner: TrialRunner, is_choosy: bool = False) -> StepLibrary:
    """Walk every switch, and return the library with its fit and its state mask.

    If it `is_choosy`, it gives up once the robot falls amid feasible switches, or too few switches are easy.
    """
    gaits, count = library.gaits, len(library)
    cases = [(gaits, last, friction) for friction in (GRIP, gaits.friction) for last in range(count)]
    switches = np.reshape(runner.run("Walking every switch", _switch_from, cases), (2, count, count))
    constraint_uses = switches["constraint_use"].max(axis=0)
    walks: list[Array] = []
    for done in range(ROUNDS + 1):
        if is_choosy and _is_too_bold(constraint_uses, walks):
            raise TooDemandingError("these primitives are too bold for this robot")
        if done == ROUNDS:
            break
        feasible = _feasible_switches(constraint_uses, library).tolist()
        frictions = [GRIP if walk % 3 else gaits.friction for walk in range(WALKS)]
        runs = [
            (gaits, feasible, friction, [library.design.seed, done, walk]) for walk, friction in enumerate(frictions)
        ]
        for walk in runner.run(f"Switching at random, round {done + 1} of {ROUNDS}", _switch_at_random, runs):
            _charge_to_switches(walk, constraint_uses)
            walks.append(walk)

    feasible = _feasible_switches(constraint_uses, library)
    rows = np.concatenate([switches[0].ravel(), *walks])
    rows = rows[(rows["friction"] == GRIP) & (rows["constraint_use"] < FALL)]
    rows = rows[feasible[rows["last"], rows["primitive"]]]
    infeasible = switches[0][~feasible & (switches[0]["constraint_use"] < FALL)]
    entries = np.where(feasible, ALLOWED, np.where(switches[0]["constraint_use"] == FALL, FALLS, MASKED))
    steady, walked = switches[0].diagonal()["stride"], _strides(rows)

    def fitted(trust: float) -> StepLibrary:
        fit = fit_to(library.pendulum, library.commands, steady, walked, _strides(infeasible), trust)
        return replace(library, fit=fit, mask=_mask(library, fit, entries, constraint_uses, walked), soak=None)

    *lesser, greatest = _TRUSTS
    for trust in lesser:
        with suppress(TooDemandingError):
            return fitted(trust)
    return fitted(greatest)


def _is_too_bold(constraint_uses: Array, walks: list[Array]) -> bool:
    return float(np.mean(constraint_uses <= _LIMITS[0])) < _LEAST_EASY or any(
        FALL in walk["constraint_use"] for walk in walks
    )


def _strides(rows: Array) -> Strides:
    return Strides(lasts=rows["last"], starts=rows["start"], primitives=rows["primitive"], strides=rows["stride"])


def _switch_from(simulator: Simulator, gaits: Gaits, last: int, friction: float) -> Array:
    """Switch from the primitive `last` to each other one, and return a row for each.

    A row's constraint use counts the stride after it too.
    """
    requests = gaits.requests
    rows = _Row.zeros(len(requests))
    rows["last"], rows["primitive"], rows["friction"] = last, range(len(rows)), friction
    rows["start"] = end_state(ease_into(simulator, requests[last], friction).stride, STATE_SIZE)
    steady = simulator.get_state()
    for row, request in zip(rows, requests):
        simulator.set_state(steady)
        row.stride, row.constraint_use = simulator.walk(request)
        if _TRACELESS < row.constraint_use < FALL:
            row.constraint_use = max(row.constraint_use, simulator.walk(request).constraint_use)
    # A step ends on a tick, so steady strides differ a little, and their mean is the better one to keep.
    simulator.set_state(steady)
    rows[last].stride = np.mean([simulator.walk(requests[last]).stride for _ in range(8)], axis=0)
    return rows


def _switch_at_random(
    simulator: Simulator, gaits: Gaits, feasible: list[list[bool]], friction: float, seed: list[int]
) -> Array:
    """Walk a random run of feasible switches, and return its strides.

    It favours the primitives that it has tried least, since few switches lead to the fastest.
    """
    rng, rows, tries = np.random.default_rng(seed), _Row.zeros(STRIDES), np.zeros(len(feasible))
    requests, constraint_use = gaits.requests, FALL
    for row in rows:
        if constraint_use == FALL:
            simulator.reset(friction)
            last, stride = 0, simulator.walk(requests[0]).stride
        odds = np.array(feasible[last]) / (1 + tries - tries.min())
        row.last, row.friction, row.start = last, friction, end_state(stride, STATE_SIZE)
        row.primitive = last = int(rng.choice(len(odds), p=odds / odds.sum()))
        row.stride, row.constraint_use = stride, constraint_use = simulator.walk(requests[last])
        tries[last] += 1
    return rows


def _charge_to_switches(walk: Array, constraint_uses_out: Array) -> None:
    """Count each stride's constraint use against the latest switch. A fall counts against the one before that too."""
    switches: list[tuple[int, int]] = []
    for last, primitive, constraint_use in zip(walk["last"], walk["primitive"], walk["constraint_use"]):
        if last != primitive:
            switches.append((last, primitive))
        for switch in switches[-2 if constraint_use == FALL else -1 :]:
            constraint_uses_out[switch] = max(constraint_uses_out[switch], constraint_use / _LENIENCE)


def _feasible_switches(constraint_uses: Array, library: StepLibrary) -> Array:
    """Tell which switches (primitives, primitives) keep within the limits.

    Trimming has already vouched for steady walking.
    """
    for limit in _LIMITS:
        feasible = (constraint_uses <= limit) | np.eye(len(constraint_uses), dtype=bool)
        if feasible.mean() >= _ENOUGH and len(set(_islands(feasible))) == 1:
            break
    while len(set(islands := _islands(feasible))) > 1:
        bridges = np.where(~feasible & (islands[:, None] != islands), constraint_uses, np.inf)
        if bridges.min() > _LAST_RESORT:
            stranded = library.labels[np.argmax(islands != islands[0])]
            raise TooDemandingError(
                f"no mask lets the robot both start and leave the gait {stranded}; "
                "check its efforts and its joints' limits, or give another --seed"
            )
        feasible.flat[bridges.argmin()] = True
    return feasible


def _islands(feasible: Array) -> Array:
    """Return a label for each primitive, which is the same for those that feasible switches join both ways."""
    return connected_components(feasible, connection="strong")[1]


def _mask(library: StepLibrary, fit: Fit, entries: Array, constraint_uses: Array, walked: Strides) -> SwitchMask:
    errors = end_state(errors_of(fit, walked), STATE_SIZE) @ box_coordinates(library.pendulum)
    own = [errors[walked.primitives == primitive] for primitive in range(len(library))]
    # The box also holds no error at all, so that it covers `poly`.
    low = np.array([np.minimum(each.min(axis=0) - _SPARE * np.ptp(each, axis=0), 0) for each in own]).round(4)
    high = np.array([np.maximum(each.max(axis=0) + _SPARE * np.ptp(each, axis=0), 0) for each in own]).round(4)
    settled_low, settled_high = settled_boxes(library.pendulum, fit, entries == ALLOWED, low, high)
    return SwitchMask(
        verdicts=rows_of(entries),
        strains=constraint_uses.round(2).tolist(),
        error_low=low.tolist(),
        error_high=high.tolist(),
        settled_low=settled_low.tolist(),
        settled_high=settled_high.tolist(),
    )
