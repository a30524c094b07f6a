"""What a film lays over its 3D view: a line of text, a key to the colours, and a small map."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.colors import Normalize
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from biped_env.rendering.camera_view import Moment
from biped_env.rendering.figures import CORRIDOR, GOAL, MOVER, PLAN, ROBOT, UNSENSED
from biped_env.rendering.map_view import rim_of
from biped_env.rendering.relief import SHADES, height_map
from biped_env.rendering.scenery import WALL_TOP, walls_of
from biped_env.rendering.shapes import as_points
from biped_env.support.compiled import Array
from biped_env.worlds.geometry.traffic import ellipses_at, segments_at
from biped_env.worlds.world import World

_MAP_SHARES, _BELIEF_SHARES = (0.3, 0.33), (0.33, 0.5)  # of the picture's width and height, at most
_FINER = 2  # the map is drawn so many times too large, to smooth its edges
_BAR, _TEXT = "#212529", "#f8f9fa"


class KeyBar:
    """The bar along the bottom of pictures of `size` pixels, with a title and a key of (label, colour) pairs."""

    def __init__(self, size: tuple[int, int], keys: Sequence[tuple[str, str]]) -> None:
        self.letter = letter = max(min(size[0] // 64, size[1] // 24), 2)  # the height of the text in pixels
        self.font = ImageFont.truetype(findfont("DejaVu Sans"), letter)
        self._bar = bar = Image.new("RGB", (size[0], 2 * letter), _BAR)
        pen, x = ImageDraw.Draw(bar), float(bar.width - letter // 2)
        for label, colour in reversed(keys):
            pen.text((x, letter), label, _TEXT, self.font, "rm")
            x -= self.font.getlength(label) + 0.3 * letter
            pen.rectangle((x - 0.7 * letter, 0.65 * letter, x, 1.35 * letter), colour)
            x -= 1.5 * letter

    def lay_over(self, image_out: Image.Image, title: str) -> None:
        image_out.paste(self._bar, (0, image_out.height - self._bar.height))
        ImageDraw.Draw(image_out).text(
            (self.letter // 2, image_out.height - self.letter), title, _TEXT, self.font, "lm"
        )


class Captions:
    """The overlays for pictures of one world, of `size` pixels.

    If the robot goes `by_lidar`, the small map shows what it believes. Otherwise that shows the truth.
    """

    def __init__(
        self, world: World, radius: float, size: tuple[int, int], keys: Sequence[tuple[str, str]], by_lidar: bool
    ) -> None:
        self._radius, self._bar = radius, KeyBar(size, keys)
        left, bottom, right, top = world.bounds
        width, height = _BELIEF_SHARES if by_lidar else _MAP_SHARES
        scale = min(width * size[0] / (right - left), height * size[1] / (top - bottom))
        self._corner, self._scale = complex(left, top), _FINER * scale
        self._map = self._map_of(
            world, (round(scale * (right - left)) + 1, round(scale * (top - bottom)) + 1), by_lidar
        )

    def laid_over(self, picture: Array, moment: Moment, title: str) -> Array:
        """Return an RGB picture with the overlays for this moment."""
        image, small_map, letter = Image.fromarray(picture), self._map_at(moment), self._bar.letter
        image.paste(small_map, (letter // 2, image.height - 2 * letter - small_map.height - letter // 2))
        self._bar.lay_over(image, title)
        return np.asarray(image)

    def _map_of(self, world: World, size: tuple[int, int], is_blank: bool) -> Image.Image:
        image = Image.new("RGB", (_FINER * size[0], _FINER * size[1]), "white")
        pen = ImageDraw.Draw(image)
        # The largest come first, since a smaller one may stand in one of its holes.
        for wall in sorted([] if is_blank else walls_of(world), key=lambda each: -shapely.Polygon(each.exterior).area):
            for index, ring in enumerate(shapely.get_rings(wall)):
                outline = self._pixels(as_points(shapely.get_coordinates(ring)))
                pen.polygon(outline, "white" if index else WALL_TOP, WALL_TOP)
        if world.ground:
            shades = Image.fromarray(SHADES(Normalize()(height_map(world, image.size)), bytes=True)[..., :3])
            image.paste(shades, mask=Image.fromarray(np.all(np.asarray(image) == 255, axis=2)))
        self._dot(pen, complex(*world.goal), world.goal_radius, GOAL)
        pen.rectangle((0, 0, image.width - 1, image.height - 1), outline=_BAR, width=_FINER)
        return image

    def _map_at(self, moment: Moment) -> Image.Image:
        image = self._map.copy()
        pen = ImageDraw.Draw(image)
        for outline in moment.corridor:
            pen.polygon(self._pixels(outline), outline=CORRIDOR)
        pen.line(self._pixels(moment.trail), ROBOT, _FINER + 1)
        pen.line(self._pixels(np.r_[moment.place, moment.plan]), PLAN, _FINER + 1)
        if moment.belief:
            moment.belief.draw(pen, self._pixels, _FINER)
        else:
            is_sensed = np.isin(segments_at(moment.traffic, moment.time)["obstacle"], list(moment.sensed_ids()))
            for ellipse, colour in zip(ellipses_at(moment.traffic, moment.time), np.where(is_sensed, MOVER, UNSENSED)):
                pen.polygon(self._pixels(as_points(rim_of(ellipse))), str(colour))
        self._dot(pen, moment.place, self._radius, ROBOT)
        return image.reduce(_FINER)

    def _dot(self, pen: ImageDraw.ImageDraw, centre: complex, radius: float, colour: str) -> None:
        """Draw a disc of this radius in metres, or one large enough to be seen."""
        reach = max(radius, 2.5 * _FINER / self._scale) * (1 - 1j)
        pen.ellipse(self._pixels(np.array([centre - reach, centre + reach])), colour)

    def _pixels(self, points: Array) -> list[float]:
        """Return the map's pixels for points in the world, as x, y, x, y and so on."""
        return (self._scale * (points - self._corner).conj()).view(float).tolist()
