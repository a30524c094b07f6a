"""Patches of ground for `room`, in which the robot walks along x from the origin."""

import numpy as np

from helpers import box, make, room

FORWARD, STAND = (0.75, 0, 0), (0, 0, 0)


def block(left, right, height, bottom=-5, top=5):
    return box(left, bottom, right, top) | {"height": height}


def ramp(left, right, first, last, bottom=-5, top=5):
    return box(left, bottom, right, top) | {"heights": (first, last, last, first)}


def kerb(rise):
    """It crosses the way at x = 2. A gentle ramp at the side leads round it, so there is always a route."""
    if rise > 0:
        return room(ground=[block(2, 10, rise), ramp(-3, 2, 0, rise, 3, 5)])
    return room(ground=[block(-5, 2, -rise), ramp(2, 7, -rise, 0, 3, 5)])


def walker(world, backend="poly", **options):
    return make("Terrain", backend, world=world, **{"actions": "velocity"} | options)


def random_patches(rng, count):
    """Platforms, pits and ramps that overlap at any angle."""
    patches = []
    for _ in range(count):
        corners = complex(*rng.uniform((2, -3), (8, 3))) + rng.uniform(0.5, 2, 5) * np.exp(
            1j * (np.arange(5) * 1.25 + rng.random())
        )
        plane = rng.uniform(-0.2, 0.4) + ((corners - corners.mean()) * complex(*rng.normal(0, 0.1, 2))).real
        heights = {"heights": plane.tolist()} if rng.random() < 0.5 else {"height": float(plane[0])}
        patches.append({"polygon": np.column_stack([corners.real, corners.imag]).tolist()} | heights)
    return patches
