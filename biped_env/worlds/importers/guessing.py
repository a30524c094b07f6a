"""A guess at the columns from their values. It is only ever offered to the user, and never acted on."""

from itertools import pairwise, product

import numpy as np

from biped_env.support.compiled import Array
from biped_env.worlds.importers.cells import CLOCK, number_in, unix_tick
from biped_env.worlds.importers.tables import Table, counts_rows

_MOST_TRIED = 8  # columns


def guess_columns(table: Table, known: dict[str, int]) -> str:
    """Guess a value for --columns, given the places of some roles.

    It is the order in which people move least from sample to sample.
    """
    cells = [list(column) for column in zip(*table.rows)]
    values = [np.array([number_in(cell) for cell in column]) for column in cells]
    codes = [np.unique(column, return_inverse=True)[1] for column in cells]
    is_date = [bool(CLOCK.search(column[0])) for column in cells]
    has_fractions = [bool(np.any(column % 1 > 0)) for column in values]
    free = [place for place in range(table.width) if place not in known.values() and any(cells[place])][:_MOST_TRIED]
    free = [place for place in free if not counts_rows(cells[place])] or free

    clock = known.get("time", known.get("frame"))
    clocks = free if clock is None else [clock]
    ids = [known["id"]] if "id" in known else [*free, None]
    best, guess = np.inf, {"frame": 0, "id": 1, "x": 2, "y": 3} if table.width > 3 else {"frame": 0, "x": 1, "y": 2}
    for time, person in product(clocks, ids):
        if time == person:
            continue
        rest = [place for place in free if place not in (time, person) and np.isfinite(values[place]).any()]
        pairs = sorted(pairwise(rest), key=lambda pair: not (has_fractions[pair[0]] or has_fractions[pair[1]]))
        x, y = pairs[0] if pairs else (rest[0], rest[0]) if rest else (None, None)
        x, y = known.get("x", x), known.get("y", x if "x" in known else y)
        if x is None or y is None or x == y or (person is not None and has_fractions[person]):
            continue
        times = codes[time] if is_date[time] else values[time]
        roughness = _roughness(times, 0 * times if person is None else codes[person], values[x] + 1j * values[y])
        if roughness < 0.7 * best:  # a later order must be clearly better
            is_time = is_date[time] or has_fractions[time] or "time" in known or unix_tick(times[0])
            best, guess = roughness, {"time" if is_time else "frame": time, "x": x, "y": y}
            guess |= {} if person is None else {"id": person}
    names = {place: role for role, place in guess.items()}
    return ",".join(names.get(place, "_") for place in range(max(names) + 1))


def _roughness(times: Array, people: Array, places: Array) -> float:
    """Return people's usual step, over the size of the scene. It is infinite if these cannot be tracks."""
    is_seen = np.isfinite(places)
    order = np.lexsort((times[is_seen], people[is_seen]))
    times, people, places = (each[is_seen][order] for each in (times, people, places))
    is_step = np.diff(people) == 0
    if not is_step.any() or not np.all(np.diff(times)[is_step] > 0) or not places.std():
        return np.inf
    return float(np.median(np.abs(np.diff(places))[is_step]) / places.std() / is_step.mean())
