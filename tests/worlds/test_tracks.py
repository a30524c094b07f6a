import pytest

from biped_env import InputError
from biped_env.worlds.importers.tracks import read_tracks
from biped_env.worlds.world import MAX_MOVING, MAX_PATH_POINTS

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
    ],
    ids=range(16),
)
def test_untidy_tables_equal_the_clean_one(read, text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_files(read, encoding):
    assert read("frame,id,x,y\n" + CLEAN.replace(" ", ","), encoding=encoding, newline="\r\n") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1.5", "nan"), "line 2: x: expected a finite number"),
        (CLEAN.replace("0.5", "NaN"), "line 1: x: expected a finite number"),
        (CLEAN.replace("10 1", "#N/A 1"), "line 1: frame: expected a finite number"),
        (CLEAN + "40 2 5", "line 6: expected 4 columns, found 3"),
        (CLEAN + "10 2 4 5", "line 6: id 2 is in two places"),
        (CLEAN + "1,040 2 4 5", "line 6: frame: the comma .* could mark thousands"),
        ("1 1 0 0 0 0 0 0\n2 1 1 0 1 0 0 0", "line 1: found 8 columns"),
        (CLEAN.replace(" ", ",").replace(".", ","), "line 1: found 6 columns"),
        ("id when x y\n" + CLEAN, "line 2: the header above has 'id' out of place"),
        ("nothing here", "found no rows"),
        ("1 1 0 0\n1 2 0 0", "no id appears in two frames"),
        ("".join(f"1 {person} 0 0\n" for person in range(MAX_MOVING + 1)), "id: the tracks are over the limit"),
        ("1 1 0 0\n" * (MAX_PATH_POINTS + 100), "the rows are over the limit"),
    ],
    ids=range(13),
)
def test_doubt_is_named_and_never_guessed(read, text, message):
    with pytest.raises(InputError, match=f"tracks.txt: {message}"):
        read(text)
