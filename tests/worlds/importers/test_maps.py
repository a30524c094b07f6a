import warnings

import numpy as np
import pytest
import shapely
from PIL import Image
from scipy import ndimage

from biped_env import InputError
from biped_env.support.files import write_document
from biped_env.worlds.importers.importing import check_tracks_on_map, sampled_worlds
from biped_env.worlds.importers.maps import read_map
from biped_env.worlds.importers.outlines import blocked_outlines

SPEC = {"resolution": 0.5, "origin": [-2, 1, 0], "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
PIXELS = np.array([[254, 0, 254, 254], [254, 254, 254, 254], [254, 254, 205, 254]], np.uint8)
BLOCKED = shapely.box(-1.5, 2, -1, 2.5) | shapely.box(-1, 1, -0.5, 1.5)  # the top row comes first; 205 is unknown


@pytest.fixture
def read(tmp_path):
    def blocked(pixels=PIXELS, name="map.pgm", opened=False, **changes):
        if pixels is not None:
            Image.fromarray(pixels).save(tmp_path / name)
        write_document(tmp_path / "map.yaml", {"image": name, **SPEC, **changes})
        bounds, outlines, *_ = read_map(tmp_path / "map.yaml", None, opened)
        return bounds, shapely.union_all([shapely.Polygon(outline) for outline in outlines])

    return blocked


def with_alpha(shades, alpha):
    return np.dstack([shades] * 3 + [alpha]).astype(np.uint8)


@pytest.mark.parametrize(
    ("pixels", "changes"),
    [
        (PIXELS, {}),
        (PIXELS, {"name": "map.png", "mode": "Trinary", "resolution": "5e-1"}),
        (np.dstack([PIXELS] * 3), {"name": "map.png"}),
        (PIXELS.astype(np.uint16) * 257, {"name": "map.png"}),
        (PIXELS.astype(np.uint16) * 257, {}),
        (255 - PIXELS, {"negate": 1}),
        (with_alpha(np.where(PIXELS, 254, 0), np.where(PIXELS == 205, 0, 255)), {"name": "map.png", "mode": "scale"}),
        (np.select([PIXELS == 0, PIXELS == 205], [100, 255], 0).astype(np.uint8), {"mode": "raw"}),
    ],
)
def test_every_form_of_a_map_gives_the_same_cells(read, pixels, changes):
    bounds, blocked = read(pixels, **changes)
    assert bounds == (-2, 1, 0, 2.5)
    assert blocked.equals(BLOCKED)


def test_a_cell_at_the_threshold_is_free(read):
    shades = np.array([[254, 153, 152, 254]], np.uint8)  # 153 is an occupancy of exactly 0.4
    assert read(shades, free_thresh=0.4, extra="ignored")[1].equals(shapely.box(-1, 1, -0.5, 1.5))


def test_unexplored_grey_stays_blocked_until_it_is_opened(read):
    with pytest.warns(UserWarning, match="8.3% are unexplored grey .205.*--open-unexplored"):
        assert read(free_thresh=0.25)[1].equals(BLOCKED)
    assert read(opened=True)[1].equals(shapely.box(-1.5, 2, -1, 2.5))


def saved_as(kind, shades, folder):
    grey = Image.fromarray(shades)
    deep = {"I;16": np.uint16(shades) * 257, "I": np.int32(shades), "F": np.float32(shades) / 255}
    mode, suffix = kind.split()
    image = (
        Image.fromarray(deep[mode]) if mode in deep else grey.convert("RGB" if mode == "CMYK" else "L").convert(mode)
    )
    image.save(folder / f"map.{suffix}", **({"transparency": 1} if kind == "I;16 png" else {}), lossless=True)
    return f"map.{suffix}"


KINDS = [
    "L pgm",
    "L gif",
    "LA png",
    "P png",
    "RGB bmp",
    "RGBA png",
    "RGBA tga",
    "CMYK tiff",
    "I;16 png",
    "I tiff",
    "F tiff",
]


@pytest.mark.parametrize("kind", KINDS)
def test_random_maps_in_any_mode_keep_their_cells(read, tmp_path, kind, rng):
    for _ in range(3):
        shades = rng.choice(np.uint8([0, 205, 254]), rng.integers(3, 12, 2))
        shades[0, 0] = shades[-1, -1] = 254
        _, blocked = read(None, saved_as(kind, shades, tmp_path))
        rows, columns = np.indices(shades.shape)
        inside = shapely.contains_xy(blocked, -2 + 0.5 * (columns + 0.5), 1 + 0.5 * (len(shades) - rows - 0.5))
        assert (inside == (shades != 254)).all()


def test_a_plain_image_and_a_moving_ai_map_agree_with_their_cells(tmp_path, rng):
    for _ in range(5):
        cells = rng.choice(list(".GS@OTW"), (7, 9))
        cells[0, 0] = cells[-1, -1] = "."
        free = np.isin(cells, list(".GS"))
        (tmp_path / "a.map").write_text(
            "type octile\nheight 7\nwidth 9\nmap\n" + "\n".join(map("".join, cells)), newline="\r\n"
        )
        Image.fromarray(free).save(tmp_path / "a.png")
        for name in ("a.map", "a.png"):
            bounds, outlines, *_ = read_map(tmp_path / name, 2.0)
            blocked = shapely.union_all([shapely.Polygon(outline) for outline in outlines])
            rows, columns = np.indices(free.shape)
            assert bounds == (0, 0, 18, 14)
            assert (shapely.contains_xy(blocked, 2 * columns + 1, 13 - 2 * rows) != free).all()
            with pytest.raises(InputError, match="give --resolution"):
                read_map(tmp_path / name)


@pytest.mark.parametrize(
    ("rows", "message"), [("..", "it says 2, but .* 1 rows"), ("..\n.", "row 2: width"), ("..\n.x", "'x' is not")]
)
def test_a_broken_moving_ai_map_is_refused(tmp_path, rows, message):
    (tmp_path / "a.map").write_text(f"type octile\nheight 2\nwidth 2\nmap\n{rows}\n")
    with pytest.raises(InputError, match=message):
        read_map(tmp_path / "a.map", 1)


def test_yaw_turns_the_map_about_its_origin(read):
    bounds, blocked = read(origin=[-2, 1, 0.6])
    expected = shapely.affinity.rotate(shapely.box(-2, 1, 0, 2.5) - BLOCKED, 0.6, (-2, 1), use_radians=True)
    assert ((shapely.box(*bounds) - blocked) ^ expected).area < 1e-6


def test_simplifying_never_opens_a_wall(rng):
    blocked = ndimage.gaussian_filter(rng.normal(size=(150, 150)), 4) > 0.02
    blocked |= np.eye(150, dtype=bool)  # cells that touch only at their corners
    polygons = [shapely.Polygon(outline) for outline in blocked_outlines(blocked, 0.05)]
    rows, columns = np.nonzero(blocked)
    exact, union = shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1)), shapely.union_all(polygons)
    assert shapely.is_valid(polygons).all()
    assert (exact - union).area < 1e-6
    assert exact.buffer(1.01).covers(union)
    assert shapely.get_num_coordinates(polygons).sum() < 0.7 * shapely.get_num_coordinates(shapely.simplify(exact, 0))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pixels": None}, r"image: .*map.pgm does not exist"),
        ({"resolution": None}, "resolution: .*valid number"),
        ({"resolution": 0}, "resolution: .*greater than 0"),
        ({"mode": "binary"}, "mode: .*trinary"),
        ({"free_thresh": 0.9}, "free_thresh: it is above"),
        ({"pixels": PIXELS * 0}, "image: no cell is free"),
        ({"pixels": np.uint8(np.indices((1000, 1000)).sum(axis=0) % 2 * 254)}, "image: .*runs .* over the limit"),
    ],
)
def test_mistakes_name_file_field_and_cause(read, changes, message):
    with pytest.raises(InputError, match=f"map.yaml: {message}"):
        read(**changes)


@pytest.mark.parametrize(
    ("data", "message"), [(b"P5 9 9 255 abc", "truncated"), (b"hello", "not a PGM"), (b"P5 9000 9000 255 ", "pixels")]
)
def test_a_bad_image_is_refused(read, tmp_path, data, message):
    (tmp_path / "map.pgm").write_bytes(data)
    with pytest.raises(InputError, match=f"image: .*{message}"):
        read(None)


def courtyard(grey):
    pixels = np.full((100, 100), 254, np.uint8)
    pixels[20:80, 20:80] = 0
    pixels[22:78, 22:78] = grey
    return pixels


@pytest.mark.parametrize(("grey", "suffix"), [(230, "png"), (240, "png"), (200, "png"), (128, "png"), (225, "jpg")])
def test_the_unexplored_grey_is_found_whatever_its_value(tmp_path, grey, suffix):
    path, said = tmp_path / f"a.{suffix}", []
    Image.fromarray(courtyard(grey)).save(path)

    def is_blocked(**options):
        outlines = read_map(path, 0.1, say=said.append, **options).obstacles
        return shapely.contains_xy(shapely.union_all([shapely.Polygon(each) for each in outlines]), [5, 1], [5, 1])

    with warnings.catch_warnings(action="ignore"):
        assert is_blocked().tolist() == [True, False]
    assert is_blocked(open_unexplored=True).tolist() == [False, False]
    assert f"unexplored grey ({grey}), and count as blocked" in said[0]


def blocked_area(folder, pixels, open_unexplored):
    Image.fromarray(pixels).save(folder / "plan.png")
    with warnings.catch_warnings(action="ignore"):
        return sum(shapely.Polygon(each).area for each in read_map(folder / "plan.png", 0.1, open_unexplored).obstacles)


@pytest.mark.parametrize(("shade", "has_caption"), [(110, False), (110, True), (205, False), (220, True)])
def test_grey_walls_stand_when_the_unexplored_is_opened(tmp_path, shade, has_caption):
    pixels = np.full((100, 100), 255, np.uint8)
    pixels[20:80, 20:80], pixels[24:76, 24:76] = shade, 255
    pixels[90, 20:30] = 0 if has_caption else 255
    walls = 6**2 - 5.2**2 + 0.1 * has_caption
    assert [blocked_area(tmp_path, pixels, each) for each in (False, True)] == pytest.approx([walls] * 2, abs=0.05)


def test_a_tinted_room_among_grey_walls_still_opens(tmp_path):
    pixels = np.full((100, 100), 255, np.uint8)
    pixels[20:80, 20:80], pixels[24:76, 24:76], pixels[24:44, 24:44] = 110, 255, 230
    closed, opened = (blocked_area(tmp_path, pixels, each) for each in (False, True))
    assert (closed, opened) == pytest.approx((4 + 6**2 - 5.2**2, 6**2 - 5.2**2), abs=0.1)


@pytest.mark.parametrize(("paper", "crease"), [(255, 246), (254, 232), (240, 225)])
def test_a_faint_crease_is_floor(tmp_path, paper, crease):
    plain = np.minimum(courtyard(254), paper)
    creased = np.minimum(plain, np.where(abs(np.arange(100) - 50) < 3, crease, 255).astype(np.uint8))
    assert blocked_area(tmp_path, creased, False) == pytest.approx(blocked_area(tmp_path, plain, False))


def test_people_who_do_not_fit_the_map_get_a_warning(tmp_path):
    Image.fromarray(courtyard(254)).save(tmp_path / "a.png")
    floor = read_map(tmp_path / "a.png", 0.1)
    inside, through, away = ({"path": [(0, 3, y), (5, x, y)]} for x, y in [(7, 5), (9, 5), (7, 50)])
    with warnings.catch_warnings(action="error"):
        check_tracks_on_map(floor, [inside])
        check_tracks_on_map(floor, [])
    with pytest.warns(UserWarning, match=r"1 of 2 people walk through walls, as at \(7.8, 5.0\)"):
        check_tracks_on_map(floor, [inside, through])
    with pytest.warns(UserWarning, match="1 of 2 people are mostly not inside the map"):
        check_tracks_on_map(floor, [inside, away])


def test_soft_edges_and_an_off_white_floor_are_not_unexplored(tmp_path):
    for pixels in (ndimage.gaussian_filter(courtyard(254), 1), np.minimum(courtyard(254), 235)):
        Image.fromarray(pixels).save(tmp_path / "a.png")
        with warnings.catch_warnings(action="ignore"):
            outlines = read_map(tmp_path / "a.png", 0.1).obstacles
        assert sum(shapely.Polygon(each).area for each in outlines) < 10


@pytest.mark.parametrize("door", [0, 10, 40])
def test_episodes_stay_inside_an_l_shaped_building_with_a_door_and_a_caption(tmp_path, door):
    building = np.zeros((300, 300), bool)
    building[50:250, 50:150] = building[150:250, 50:250] = True
    walls = building & ~ndimage.binary_erosion(building, iterations=2)
    walls[240:, 100 : 100 + door] = False
    walls[280:285, 20:80] = True
    Image.fromarray(~walls).save(tmp_path / "a.png")
    for world in sampled_worlds(read_map(tmp_path / "a.png", 0.1), [], 1.0, 15, 0, 0.2, lambda world: True):
        assert all(building[300 - int(10 * y), int(10 * x)] for x, y, *_ in (world.start, world.goal))


def test_episodes_suit_the_robot(tmp_path):
    free = np.ones((60, 200), bool)
    free[[0, -1]] = free[:, [0, -1]] = free[8:, 100] = False  # two rooms, and a door of 0.7 m
    Image.fromarray(free).save(tmp_path / "a.png")
    floor = read_map(tmp_path / "a.png", 0.1)

    def crossings(radius, walks):
        worlds = sampled_worlds(floor, [], 1.0, 8, 0, radius, walks)
        return sum((world.start[0] < 10) != (world.goal[0] < 10) for world in worlds)

    assert crossings(0.2, lambda world: True) > 0 == crossings(0.32, lambda world: True)
    assert crossings(0.2, lambda world: (world.start[0] < 10) != (world.goal[0] < 10)) == 8
    with pytest.warns(UserWarning, match="in the last 8 of these worlds"):
        crossings(0.2, lambda world: False)
