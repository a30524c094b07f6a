"""The statistics of an evaluation."""

import math
from collections.abc import Sequence
from itertools import combinations
from operator import attrgetter
from typing import Any

import numpy as np
from scipy.stats import binomtest, t

from biped_env.episode.outcome import OUTCOMES
from planners.evaluation.episode import ERROR, HANG, EpisodeRecord
from planners.evaluation.social import COLLISION_KINDS
from planners.information import InformationLevel, widest

ENDINGS = (*OUTCOMES[1:], ERROR, HANG)
SOCIAL_MEANS = (
    "personal_space_time",
    "least_time_to_collision",
    "passing_speed",
    "jerk",
    "groups_crossed",
    "people_delay",
)
# How an episode played out. People may act otherwise while the robot walks the very same way.
_course = attrgetter("trace", "courteous", "least_clearance", "near_share", *SOCIAL_MEANS)
_Z = 1.959964  # of a two-sided 95% interval


def summarise(episodes: dict[str, list[EpisodeRecord]]) -> dict[str, Any]:
    """Return the summary of an evaluation.

    `episodes` holds each policy's records, on the same worlds in the same order.
    """
    sees = {label: _information_level(records) for label, records in episodes.items()}
    # A difference between an upper bound and a fair policy would only measure what the first was told.
    pairs = [pair for pair in combinations(episodes, 2) if len({sees[label]["upper_bound"] for label in pair}) == 1]
    return {
        "sees": sees,
        "policies": {label: _describe(records) for label, records in episodes.items()},
        "differences": [compare(episodes[first], episodes[second]) for first, second in pairs],
        "failures": [
            {name: getattr(record, name) for name in ("policy", "seed", "outcome", "error", "replay")}
            for records in episodes.values()
            for record in records
            if record.outcome != "goal"
        ],
    }


def _information_level(records: list[EpisodeRecord]) -> dict[str, Any]:
    """Return the most that a policy saw in any of its episodes."""
    level = widest(InformationLevel(each.sees_map, each.sees_movers) for each in records if each.sees_map)
    return {**level._asdict(), "upper_bound": any(each.upper_bound for each in records)}


def _mean(values: Sequence[float | None], weights: Sequence[float] | None = None) -> float | None:
    known = [(value, weight) for value, weight in zip(values, weights or [1] * len(values)) if value is not None]
    total = sum(weight for _, weight in known)
    return sum(value * weight for value, weight in known) / total if total else None


def distinct(*policies: list[EpisodeRecord]) -> list[tuple[EpisodeRecord, ...]]:
    """Return the policies' rows side by side. If no world ever plays out in two ways, each world counts once."""
    rows = list(zip(*policies, strict=True))
    worlds = [next((each.world_digest for each in row if each.world_digest), row[0].seed) for row in rows]
    walks = {(world, *map(_course, row)) for world, row in zip(worlds, rows)}
    return list(dict(zip(worlds, rows)).values()) if len(walks) == len(set(worlds)) else rows


def _describe(played: list[EpisodeRecord]) -> dict[str, Any]:
    records = [record for (record,) in distinct(played)]
    reached = [record for record in records if record.outcome == "goal"]
    return {
        "episodes": len(played),
        **({"distinct_episodes": len(records)} if len(records) < len(played) else {}),
        "success": len(reached) / len(records),
        "success_interval": _wilson_interval(len(reached), len(records)),
        "outcomes": {ending: sum(record.outcome == ending for record in played) for ending in ENDINGS},
        # These four are means over the episodes that reached the goal.
        **{
            name: _mean([getattr(record, name) for record in reached])
            for name in ("strides", "path_ratio", "least_clearance", "switches")
        },
        "masked": sum(record.masked for record in records),
        "decision_ms": _mean([record.decision_ms for record in records], [record.strides for record in records]),
        **_navigation_measures(records, reached),
        **_social_measures(records, reached),
    }


def _navigation_measures(records: list[EpisodeRecord], reached: list[EpisodeRecord]) -> dict[str, Any]:
    """Return the measures of the paths, such as SPL.

    They are left out if some rows are of version 1, which did not measure them.
    """
    if any(record.spl is None for record in records if record.outcome not in (ERROR, HANG)):
        return {}
    return {
        "spl": _mean([record.spl or 0.0 for record in records]),
        "time": _mean([record.time for record in reached]),
        "near_share": _mean([record.near_share for record in records], [record.time for record in records]),
    }


def _social_measures(records: list[EpisodeRecord], reached: list[EpisodeRecord]) -> dict[str, Any]:
    """Return how the policy behaved among people. That is left out if some rows are of a version before 4."""
    if any(record.courteous is None for record in records if record.outcome not in (ERROR, HANG)):
        return {}
    courteous = sum(bool(record.courteous) for record in records)
    return {
        "has_people": any(record.people_delay is not None for record in records),
        "courteous": courteous / len(records),
        "courteous_interval": _wilson_interval(courteous, len(records)),
        "collisions": {kind: sum(record.collision_kind == kind for record in records) for kind in COLLISION_KINDS},
        # Means over the episodes that reached the goal, since an early crash would look well by all of them.
        **{name: _mean([getattr(record, name) for record in reached]) for name in SOCIAL_MEANS},
    }


def _wilson_interval(count: int, total: int) -> list[float]:
    interval = binomtest(count, total).proportion_ci(method="wilson")
    return [float(interval.low), float(interval.high)]


def compare(first: list[EpisodeRecord], second: list[EpisodeRecord]) -> dict[str, Any]:
    """Return the second policy's results minus the first's, paired world by world."""
    pairs = [(a, b, a.outcome == "goal", b.outcome == "goal") for a, b in distinct(first, second)]
    gained, lost = sum(y and not x for _, _, x, y in pairs), sum(x and not y for _, _, x, y in pairs)
    # Agresti and Min's interval adds half a pair to each cell, so it stays honest near 0% and 100%.
    count = len(pairs) + 2
    centre, spread = ((gained - lost) / count, _Z * math.sqrt(gained + lost + 1 - (gained - lost) ** 2 / count) / count)
    extra = [b.strides - a.strides for a, b, x, y in pairs if x and y]
    error = (
        float(t.ppf(0.975, len(extra) - 1) * np.std(extra, ddof=1)) / math.sqrt(len(extra)) if len(extra) > 1 else None
    )
    return {
        "first": first[0].policy,
        "second": second[0].policy,
        "success": (gained - lost) / len(pairs),
        "success_interval": [max(centre - spread, -1.0), min(centre + spread, 1.0)],
        "p_value": float(binomtest(gained, gained + lost).pvalue) if gained + lost else 1.0,  # McNemar's exact test
        "strides": _mean(extra),  # where both reached the goal
        "strides_interval": None if error is None else [float(np.mean(extra)) + side * error for side in (-1, 1)],
    }
