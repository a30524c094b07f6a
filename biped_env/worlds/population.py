"""From a world's `people` and `places` to the arrays that kernels read, with an error for whoever cannot walk."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.worlds.geometry.grids import Bounds, grid_over
from biped_env.worlds.geometry.population import (
    BY_CHANCE,
    NOBODY,
    NOWHERE,
    PERSON_RADIUS,
    Member,
    Population,
    Target,
    find_ways,
    way_to,
)
from biped_env.worlds.geometry.shapes import is_any_within
from biped_env.worlds.parts import Person, Point

_SPACINGS = (0.2, 0.1, 0.05)  # m, of the grids on which ways are sought in turn. The last finds a door of 0.6 m.
_MOST_NODES = 100_000_000  # of all the ways together


def population_of(
    people: Sequence[Person], places: Sequence[Point], bounds: Bounds, edges: Array, polygons: Array
) -> Population:
    """Return the people as kernels read them, with the way to each of their places and goals from anywhere.

    `edges` and `polygons` are the same walls, as `Edge`s and as shapely's geometries.
    """
    _check_points(people, places, bounds, edges, polygons)
    _check_company(people, places)
    points = list(dict.fromkeys([*places, *(goal for person in people for goal in person.goals)]))
    members, targets = _members_and_targets(people, places, {point: way for way, point in enumerate(points)})
    fault = f"people: their {len(points):,} places and goals are too many for a floor of this size"
    for spacing in _SPACINGS:
        grid = grid_over(bounds, spacing)
        if len(points) * grid.rows * grid.columns > _MOST_NODES:
            break
        bearings = find_ways(grid, edges, [complex(*point) for point in points])
        population = Population(0, len(places), grid, members, targets, bearings)
        if not (fault := next(_who_is_cut_off(population), "")):
            return population
    raise InputError(fault)


def _members_and_targets(
    people: Sequence[Person], places: Sequence[Point], ways: dict[Point, int]
) -> tuple[Array, Array]:
    targets = [(complex(*place), ways[place], NOWHERE) for place in places]
    members = Member.zeros(len(people))
    for member, person in zip(members, people):
        member.start, member.speed, member.wait = complex(*person.start), person.speed, person.wait
        member.notices = BY_CHANCE if person.notices is None else person.notices
        member.roams = person.roams
        member.leader = NOBODY if person.walks_with is None else person.walks_with
        member.first_target = len(targets) if person.goals else NOWHERE
        for number, goal in enumerate(person.goals, 1):
            targets.append((complex(*goal), ways[goal], len(targets) + 1 if number < len(person.goals) else NOWHERE))
    return members, np.array(targets, Target.dtype)


def _check_points(
    people: Sequence[Person], places: Sequence[Point], bounds: Bounds, edges: Array, polygons: Array
) -> None:
    named = {f"places[{index}]": place for index, place in enumerate(places)}
    for index, person in enumerate(people):
        named[f"people[{index}].start"] = person.start
        named |= {f"people[{index}].goals[{number}]": goal for number, goal in enumerate(person.goals)}
    buried = set(shapely.STRtree(polygons).query(shapely.points(list(named.values())), "within")[0].tolist())
    left, bottom, right, top = bounds
    for index, (name, (x, y)) in enumerate(named.items()):
        if not (left < x < right and bottom < y < top):
            raise InputError(f"{name}: ({x:g}, {y:g}) is outside the bounds")
        if index in buried or is_any_within(edges, x, y, PERSON_RADIUS):
            raise InputError(f"{name}: ({x:g}, {y:g}) is in a wall, or within a person's radius ({PERSON_RADIUS} m)")


def _check_company(people: Sequence[Person], places: Sequence[Point]) -> None:
    for first, second in sorted(KDTree([person.start for person in people]).query_pairs(2 * PERSON_RADIUS - 1e-9)):
        apart = math.dist(people[first].start, people[second].start)
        raise InputError(f"people[{second}].start: it is only {apart:.2f} m from people[{first}], so they overlap")
    for index, person in enumerate(people):
        if person.roams and len(set(places)) < 2:
            raise InputError(f"people[{index}].roams: that needs at least two different `places` in the world")
        leader = person.walks_with
        if leader is not None and (leader >= index or people[leader].walks_with is not None):
            raise InputError(f"people[{index}].walks_with: name an earlier person, who has no walks_with of their own")


def _who_is_cut_off(population: Population) -> Iterator[str]:
    """Yield an error's text for each person who has no way to where they are to go."""
    for index, member in enumerate(population.members):
        plan = member if member.leader == NOBODY else population.members[member.leader]
        target = plan.first_target
        while target != NOWHERE:
            point = population.targets[target].point
            if not way_to(population, target, member.start):
                yield f"people[{index}]: no way to ({point.real:g}, {point.imag:g}) is wide enough for them"
            target = population.targets[target].then
        reached = (place for place in range(population.places) if way_to(population, place, member.start))
        if plan.roams and None in (next(reached, None), next(reached, None)):
            yield f"people[{index}]: they roam, but can reach fewer than two of the places"
