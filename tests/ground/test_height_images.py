"""Images of heights, drawn from worlds that are known."""

import numpy as np
import pytest
from grounds import block, ramp
from PIL import Image

from biped_cli.main import main
from biped_env import World
from biped_env.rendering.relief import height_map
from biped_env.worlds.world import ground_in
from helpers import make

pytestmark = pytest.mark.usefixtures("in_process", "here")
SLANTED = {"polygon": [(1, 4), (3, 4.7), (2.5, 5.7), (0.6, 5)], "height": 0.2}
GROUND = [
    block(6, 10, 0.3, 0, 6),
    ramp(2, 6, 0, 0.3, 0, 2),
    block(5.7, 6, 0.15, 4, 6),
    block(8, 9, 0.45, 3, 4),
    SLANTED,
]
TRUE = World(bounds=(0, 0, 10, 6), start=(1, 1, 0), goal=(9, 1), ground=GROUND)
HEIGHTS = height_map(TRUE, (200, 120))
RANGE, ENDS = ["--height-range", "0", "0.5"], ["--start", "1", "1", "0", "--goal", "9", "1"]


def imported(pixels, name, *flags):
    Image.new("L", (200, 120), 255).save("map.png")
    Image.fromarray(pixels).save(name)
    return main(["world", "import", "map.png", "--resolution", "0.05", "--library", "g1-rl", "--heights", name, *flags])


def shades(white, kind):
    return (HEIGHTS / 0.5 * white).round().astype(kind)


@pytest.mark.parametrize(
    ("pixels", "name", "flags"),
    [
        (shades(255, np.uint8), "heights.png", RANGE),
        (shades(255, np.uint8)[..., None].repeat(3, axis=2), "heights.bmp", RANGE),
        (255 - shades(255, np.uint8), "heights.pgm", ["--height-range", "0.5", "0"]),
        (shades(65_535, np.uint16), "heights.png", RANGE),
        (shades(65_535, np.uint16), "heights.pgm", RANGE),
        (HEIGHTS.astype(np.float32), "heights.tiff", []),
        ((HEIGHTS + np.random.default_rng(0).normal(0, 0.004, HEIGHTS.shape)).astype(np.float32), "noisy.tiff", []),
    ],
)
def test_an_image_gives_the_ground_that_it_was_drawn_from(pixels, name, flags):
    assert imported(pixels, name, *flags, *ENDS) == 0
    world = World.load("world.json")
    assert np.mean(np.abs(height_map(world, (200, 120)) - HEIGHTS) < 0.012) > 0.99
    assert max(abs(each.slope) for each in world.ground if len(each.polygon) > 3) >= 0.07
    assert len(ground_in(world).brinks) < (400 if "noisy" in name else 60)
    assert make("Terrain", world=world).reset(seed=0)


def test_sampled_starts_are_level_and_have_a_route():
    assert imported(shades(255, np.uint8), "heights.png", *RANGE, "--episodes", "2") == 0
    assert all(make("Terrain", world=f"worlds/world-{index}.json").unwrapped.reset(seed=0) for index in range(2))


@pytest.mark.parametrize(
    ("pixels", "name", "flags", "cause"),
    [
        (shades(255, np.uint8), "heights.png", [], "needs --height-range"),
        (HEIGHTS.astype(np.float32), "heights.tiff", RANGE, "holds metres"),
        (shades(255, np.uint8), "heights.jpg", RANGE, "blurs every step"),
        (shades(255, np.uint8)[..., None] // np.uint8([1, 2, 3]), "heights.png", RANGE, "has colours"),
        (shades(255, np.uint8)[1:], "heights.png", RANGE, "200 by 119 cells"),
        (shades(255, np.uint8), "heights.png", ["--height-range", "0", "20"], "could hide a kerb"),
        (np.where(HEIGHTS > 0.4, np.nan, HEIGHTS).astype(np.float32), "heights.tiff", [], "have no height"),
        (shades(255, np.uint8), "heights.png", [*RANGE, "--library", "turn3"], "turn3 was not fitted"),
    ],
)
def test_an_image_that_does_not_say_the_heights_is_refused(pixels, name, flags, cause, capsys):
    assert imported(pixels, name, *flags, *ENDS) == 2 and cause in capsys.readouterr().err
