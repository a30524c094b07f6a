"""Patches, facets and brinks, against shapely and brute force."""

import numpy as np
import pytest
import shapely
from grounds import block, ramp, random_patches

from biped_env import InputError, World, terrain_world
from biped_env.worlds.geometry.ground import heights_at
from biped_env.worlds.ground import ends_of
from biped_env.worlds.world import ground_in
from helpers import box, make, room


def by_shapely(world, points):
    heights = np.full(len(points), -np.inf)
    for patch in world.ground:
        tops = patch.heights or [patch.height] * len(patch.polygon)
        a, b, c = np.linalg.lstsq(np.column_stack([patch.polygon, np.ones(len(tops))]), tops)[0]
        is_on = shapely.contains_xy(shapely.Polygon(patch.polygon), points.real, points.imag)
        heights = np.where(is_on, np.maximum(heights, a * points.real + b * points.imag + c), heights)
    return np.where(np.isinf(heights), 0, heights)


@pytest.mark.parametrize("seed", range(3))
def test_the_highest_patch_counts_and_elsewhere_it_is_zero(seed):
    rng = np.random.default_rng(seed)
    world, points = room(ground=random_patches(rng, 6)), rng.uniform((0, -5), (10, 5), (3000, 2)) @ [1, 1j]
    assert heights_at(ground_in(world), points) == pytest.approx(by_shapely(world, points), abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_every_leap_in_height_is_at_a_brink_of_that_rise(seed):
    rng = np.random.default_rng(seed)
    world, starts = room(ground=random_patches(rng, 6)), rng.uniform((1, -4), (9, 4), (60_000, 2)) @ [1, 1j]
    ends = starts + 0.004 * np.exp(1j * rng.uniform(0, 7, len(starts)))
    leaps = by_shapely(world, ends) - by_shapely(world, starts)
    brinks, chosen = ground_in(world).brinks, np.flatnonzero(np.abs(leaps) > 0.01)
    lines = shapely.linestrings(np.stack([ends_of(brinks).real, ends_of(brinks).imag], axis=2))
    points = shapely.points(starts[chosen].real, starts[chosen].imag)
    nearest = shapely.STRtree(lines).nearest(points)
    own, along = brinks[nearest], shapely.line_locate_point(lines[nearest], points, normalized=True)
    is_uphill = np.sign(((ends - starts)[chosen] * (own["normal_x"] - 1j * own["normal_y"])).real)
    rises = is_uphill * (own["first_rise"] + along * (own["last_rise"] - own["first_rise"]))
    assert len(chosen) > 20 and shapely.distance(lines[nearest], points).max() < 0.005
    assert np.mean(np.abs(rises - leaps[chosen]) < 0.004) > 0.97  # the rest are at corners


def test_patches_that_meet_at_one_height_make_no_brink():
    world = room(ground=[block(2, 4, 0.1), block(4, 10, 0.1), block(5, 6, 0.05, -1, 1)])
    assert ground_in(world).brinks[["x", "first_rise"]].tolist() == [(2, 0.1)]


def test_a_platform_under_the_whole_world_has_no_brink():
    assert not len(ground_in(room(ground=[block(-5, 10, 0.3)])).brinks)


def test_a_ramp_that_comes_up_through_a_platform_makes_a_crease():
    brinks = ground_in(room(ground=[block(2, 10, 0.1), ramp(4, 10, 0, 0.6)])).brinks
    (crease,) = brinks[brinks["x"] > 3]
    assert crease[["x", "first_rise", "slope_below", "slope_above"]].tolist() == pytest.approx((5, 0, 0, 0.1), abs=1e-4)


def test_a_stair_knows_its_neighbours():
    brinks = ground_in(room(ground=[block(2 + 0.3 * step, 10, 0.1 * (step + 1)) for step in range(3)])).brinks
    assert np.array(np.sort(brinks)[["rise_below", "rise_above"]].tolist()) == pytest.approx(
        np.array([[0, 0.1], [0.1, 0.1], [0.1, 0]])
    )


@pytest.mark.parametrize(
    ("patch", "cause"),
    [
        (box(1, 1, 2, 2), "either a height"),
        (block(1, 2, 0.1) | {"heights": [0, 0, 0, 0]}, "either a height"),
        (box(1, 1, 2, 2) | {"heights": [0, 0, 0]}, "4 vertices, and 3 heights"),
        (box(1, 1, 2, 2) | {"heights": [0, 0, 0, 0.2]}, "must be flat"),
        ({"polygon": [(1, 1), (2, 2), (2, 1), (1, 2)], "height": 0.1}, "crosses itself"),
        (block(1, 2, float("nan")), "height"),
    ],
)
def test_a_wrong_patch_is_refused(patch, cause):
    with pytest.raises(InputError, match=rf"ground\[0\].*{cause}"):
        room(ground=[patch])


def test_a_closed_ring_is_the_same_ramp():
    open_ring = ramp(2, 4, 0, 0.2)
    closed = {"polygon": [*open_ring["polygon"], open_ring["polygon"][0]], "heights": [*open_ring["heights"], 0]}
    assert heights_at(ground_in(room(ground=[closed])), np.array([3, 5])) == pytest.approx([0.1, 0])


@pytest.mark.parametrize("suffix", [".json", ".yaml"])
def test_a_file_keeps_its_ground(suffix, tmp_path):
    terrain_world(0).save(path := tmp_path / f"world{suffix}")
    assert World.load(path) == terrain_world(0)


def test_a_start_on_a_step_is_refused():
    with pytest.raises(InputError, match="start: the ground must be level"):
        make("Terrain", world=room(ground=[block(0.2, 10, 0.03)]))


@pytest.mark.parametrize("library", ["turn3", "g1"])
def test_a_library_that_was_not_fitted_on_ground_refuses_it(library):
    with pytest.raises(InputError, match=f"{library} was not fitted on any"):
        make("Terrain", library=library).reset(seed=0)


@pytest.mark.parametrize("seed", range(8))
def test_each_world_of_terrain_has_a_way_with_no_step_and_no_slope_over_four_degrees(seed):
    world = terrain_world(seed)
    brinks = ground_in(world).brinks
    steps = ends_of(brinks[np.maximum(brinks["first_rise"], brinks["last_rise"]) > 0.002])
    barriers = [
        *shapely.linestrings(np.stack([steps.real, steps.imag], axis=2)),
        *(each.shape() for each in world.obstacles),
    ]
    barriers += [shapely.Polygon(each.polygon) for each in world.ground if abs(each.slope) > np.tan(np.radians(4))]
    floor = shapely.box(*world.bounds).buffer(-0.4).difference(shapely.union_all(barriers).buffer(0.4))
    assert any(part.covers(shapely.multipoints([world.start[:2], world.goal])) for part in shapely.get_parts(floor))
