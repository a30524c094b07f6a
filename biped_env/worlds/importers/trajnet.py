"""The files of TrajNet++: a line of JSON for each scene and each sample."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

from biped_env.support.errors import InputError
from biped_env.support.files import naming_file, parse_json
from biped_env.worlds.importers.cells import finite_number
from biped_env.worlds.importers.recording import Recording, Sighting, identity
from biped_env.worlds.importers.tables import Line
from biped_env.worlds.limits import MAX_PATH_POINTS


def read_trajnet(lines: Iterator[Line]) -> Recording:
    """Read the lines of a TrajNet++ file.

    Its `fps` counts a person's rows in a second, and those may be several frames apart.
    """
    rows, rates, frames = [], set(), defaultdict(set)
    for number, line in lines:
        try:
            entry = parse_json(line)
            if "scene" in entry:
                rates.add(finite_number(str(entry["scene"].get("fps") or 0), "fps"))
                continue
            track = entry["track"]
            is_forecast = track.get("prediction_number", track.get("pred_number")) is not None
            frame, person, x, y = (str(track[key]) for key in "fpxy")
        except (InputError, KeyError, TypeError, AttributeError):
            raise InputError(f"line {number}: expected TrajNet++'s scene, or its track with f, p, x and y") from None
        with naming_file(f"line {number}"):
            if is_forecast:
                raise InputError("this is a forecast, and not a recording")
            row = Sighting(
                number, finite_number(frame, "f"), identity(person), finite_number(x, "x"), finite_number(y, "y")
            )
        rows.append(row)
        frames[row.person].add(row.frame)
        if len(rows) > 4 * MAX_PATH_POINTS:
            raise InputError(f"the rows are over the limit of {4 * MAX_PATH_POINTS:,}")
    steps = Counter(later - earlier for seen in frames.values() for earlier, later in pairwise(sorted(seen)))
    is_stated = len(rates) == 1 and min(rates) > 0 and steps
    return Recording(
        rows=lambda skipped: iter(rows),
        summary=["TrajNet++: frame from 'f', id from 'p', x from 'x', y from 'y'"],
        seconds_per_frame=1 / (min(rates) * steps.most_common(1)[0][0]) if is_stated else None,
    )
