import json

import numpy as np
import pytest

from biped_env import InputError
from biped_env.worlds.importers.tracks import read_tracks
from biped_env.worlds.limits import MAX_MOVING

CLEAN = "10 1 0.5 -2.25\n20 1 1.5 -2\n10 2 4 4\n30 2 5 4.5\n20 3 9 9\n"
EXPECTED = [
    {"radii": (0.25, 0.25), "path": [(0.0, 0.5, -2.25), (0.4, 1.5, -2.0)]},
    {"radii": (0.25, 0.25), "path": [(0.0, 4.0, 4.0), (0.8, 5.0, 4.5)]},
]
ROWS = [line.split() for line in CLEAN.splitlines()]


@pytest.fixture
def read(tmp_path):
    def tracks(text, **how):
        (tmp_path / "tracks.txt").write_text(text, **{"encoding": "utf-8", **how})
        return read_tracks(tmp_path / "tracks.txt", 0.04)

    return tracks


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", ","),
        CLEAN.replace(" ", ", "),
        CLEAN.replace(" ", ";").replace(".", ","),
        CLEAN.replace(" ", "\t").replace(".", ","),
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("10 1", "1.0e1 1.0"),
        CLEAN + CLEAN,
        "".join(f",{line}\n" for line in CLEAN.replace(" ", ",").splitlines()),
        "frame id x y\n- - m m\n" + CLEAN,
        "\n".join(CLEAN.splitlines()[::-1]),
        "Pedestrians of May 2007\n" + CLEAN,
        "Survey, 2007,,\n,,,\nframe,id,x,y\n" + CLEAN.replace(" ", ","),
        "# frame id x y\n" + CLEAN.replace(" ", "\t"),
        "Y (m);Ped ID;note;Frame;pos_x\n" + "".join(f'"{y}";p{i};"a; b";{f};{x}\n' for f, i, x, y in ROWS),
        f"```text\n{CLEAN}```\n",
        CLEAN + "Total 9 20 13.75\n",
        CLEAN.replace("1.5", "１．５").replace("-2.25", "\u22122.25"),
        "frame,id,note,x,y\n" + "".join(f'{f},{i},"two\nlines\0",{x},\x1b[31m{y}\x1b[0m\n' for f, i, x, y in ROWS),
    ],
    ids=range(20),
)
def test_untidy_tables_equal_the_clean_one(read, text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_files(read, encoding):
    assert read("frame,id,x,y\n" + CLEAN.replace(" ", ","), encoding=encoding, newline="\r\n") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1.5", "inf"), "line 2: x: expected a finite number"),
        (CLEAN.replace("0.5", "0.5.1"), "line 1: x: expected a finite number"),
        (CLEAN.replace("10 1", "#REF! 1"), "line 1: frame: expected a finite number"),
        (CLEAN + "40 2 5", "line 6: expected 4 columns, found 3"),
        (CLEAN + "10 2 4 5", "line 6: id 2 is in two places"),
        (CLEAN + "1,040 2 4 5", "line 6: frame: the comma .* could mark thousands"),
        ("1 1 0 0 0 0 7 0\n2 1 1 0 1 0 7 0", "line 1: found 8 columns.*--columns"),
        ("10;1;0,5;2\n20;1;1.200;2", "line 2: '1.200' in line 2 is ambiguous"),
        ("10 1 1,200 2\n20 1 0.5 2", "line 2: '1,200' in line 1 is ambiguous"),
        ("frame,id,x [px],y [px]\n1,1,0,0\n2,1,1,1", "x and y are in pixels; give --scale"),
        ('{"track": {"f": 1}}', "line 1: expected TrajNet"),
        ("".join(f"{p} {f} {f / 25} {5 * p}\n" for p in (1, 2) for f in range(9)), ".*125 m/s.*id comes first"),
        ("".join(f"{f} 1 {f * 40} 0\n" for f in range(9)), ".*1e.03 m/s.*--unit mm"),
        (CLEAN.replace(" ", ",").replace(".", ","), "line 1: found 6 columns"),
        ("id when x y\n" + CLEAN, "of the headings id, when, x, y, none is the frame"),
        ("nothing here", "found no rows"),
        ("1 1 0 0\n1 2 0 0", "no id appears in two frames"),
        ("".join(f"1 {person} 0 0\n" for person in range(MAX_MOVING + 1)), "id: the tracks are over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_doubt_is_named_and_never_guessed(read, text, message):
    with pytest.raises(InputError, match=f"tracks.txt: {message}"):
        read(text)


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr("biped_env.worlds.importers.tracks.MAX_PATH_POINTS", 100)
    with pytest.raises(InputError, match="the rows are over the limit of 100"):
        read("1 1 0 0\n" * 200)


def lines(template, walks):
    return "".join(template(*row) + "\n" for row in walks)


FORMATS = {  # at ten frames a second: the file, and the options that it needs
    "obsmat": (
        lambda w: lines(lambda f, p, x, y: "".join(f"  {v:.7e}" for v in (f, p, x, 0, y, 1, 0, 0)), w),
        {"seconds_per_frame": 0.1},
    ),
    "pedpy": (
        lambda w: (
            "# framerate: 10 fps\n# id frame x/cm y/cm z/cm\n"
            + lines(lambda f, p, x, y: f"{p} {f} {100 * x} {100 * y} 170", w)
        ),
        {},
    ),
    "jupedsim": (
        lambda w: (
            "#framerate: 10.00\n#X,Y,Z: the coordinates (in metres)\n\n#ID\tFR\tX\tY\tZ\n"
            + lines(lambda f, p, x, y: f"{p}\t{f}\t{x}\t{y}\t0", w)
        ),
        {},
    ),
    "trajnet": (
        lambda w: (
            '{"scene": {"fps": 2.5}}\n'
            + lines(lambda f, p, x, y: json.dumps({"track": {"f": f, "p": p, "x": x, "y": y}}), w)
        ),
        {},
    ),
    "atc": (
        lambda w: lines(lambda f, p, x, y: f"{1351036800 + f / 10:.3f},{p},{1000 * x},{1000 * y},1600,900,0.1,0.2", w),
        {"columns": ["time", "id", "x", "y"], "unit": "mm"},
    ),
    "headed": (
        lambda w: "y [cm] id time [ms] x [cm]\n" + lines(lambda f, p, x, y: f"{100 * y} {p} {100 * f} {100 * x}", w),
        {},
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_random_walks_survive_each_format_and_a_cut(name, tmp_path, rng):
    write, options = FORMATS[name]
    frames = np.arange(400, 480, 4)
    places = (rng.uniform(-9, 9, (3, 1, 2)) + rng.uniform(0.2, 0.45, (3, 20, 2)).cumsum(axis=1)).round(3)
    places = places[np.argsort(places[:, 0, 0])]
    walks = [
        (int(frame), person, *place.tolist()) for person in range(3) for frame, place in zip(frames, places[person])
    ]
    (tmp_path / "walks.txt").write_text(write([walks[index] for index in rng.permutation(len(walks))]))
    expected = np.dstack([np.tile((frames - 400) / 10, (3, 1)), places])
    whole = read_tracks(tmp_path / "walks.txt", **options)
    np.testing.assert_allclose([each["path"] for each in whole], expected, atol=1e-6)
    part = sorted(each["path"] for each in read_tracks(tmp_path / "walks.txt", **options, begin=2, until=4))
    np.testing.assert_allclose(part, sorted((expected[:, 5:11] - [2, 0, 0]).tolist()), atol=1e-6)


def test_no_frame_rate_is_not_guessed(tmp_path):
    (tmp_path / "walks.txt").write_text(CLEAN)
    with pytest.raises(InputError, match="give --seconds-per-frame"):
        read_tracks(tmp_path / "walks.txt")


@pytest.mark.parametrize(
    "preamble",
    [
        "FREQUENCY\t25\nTIME_STAMP\t2020-01-01, 10:00:00.000\t100.5\n",
        "Format Version,1.23,Capture Frame Rate,25,Export Frame Rate,25,Total Frames,500\n\n",
    ],
)
def test_a_preamble_with_numbers_is_not_data(read, preamble):
    assert read(preamble + "frame id x y\n" + CLEAN) == EXPECTED


def test_a_flag_skips_any_other_preamble(tmp_path):
    (tmp_path / "take.txt").write_text("25.0 500 3\n" + CLEAN)
    with pytest.raises(InputError, match="--skip-lines"):
        read_tracks(tmp_path / "take.txt", 0.04, columns=["frame", "id", "x", "y"])
    assert read_tracks(tmp_path / "take.txt", 0.04, skip_lines=1) == EXPECTED


def test_a_vehicle_is_told_by_its_length_where_no_class_is_given(read):
    people = "".join(f"{line} 0.5 0.4\n" for line in CLEAN.splitlines())
    with pytest.warns(UserWarning, match="skipped 2 rows with a length of over 1.5 m"):
        assert read("frame id x y width length\n" + people + "10 7 5 4 1.8 4.5\n20 7 5 4 1.8 4.5\n") == EXPECTED
    assert read("frame id x y length\n" + CLEAN.replace("\n", " 30\n")) == EXPECTED  # which may be that of the walk
