"""Other people's tables. Each holds the same two walks, or is refused with a line that reads them."""

import re
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest

from biped_env import InputError
from biped_env.worlds.importers.tracks import read_tracks

WALKS = [(f, p, *((1 + 0.6 * f, 2.25), (5.25, 1 + 0.6 * f))[p - 1]) for f in range(6) for p in (1, 2)]
EXPECTED = [[(f / 2, x, y) for f, p, x, y in WALKS if p == person] for person in (1, 2)]
RATE = {"seconds_per_frame": 0.5}


def table(header, row):
    """`row` is a template of f, p, x and y, with t in seconds, d as a date, and n counting the rows."""
    start = datetime(2024, 5, 1, 23, 59, 59)
    rows = []
    for n, (f, p, x, y) in enumerate(WALKS):
        times = {"f": f, "t": f / 2, "s": f // 2, "ms": 500 * f, "d": start + timedelta(seconds=f / 2)}
        rows.append(row.format(p=p, x=round(x, 2), y=round(y, 2), n=n, **times))
    return "\n".join([header, *rows]) + "\n"


@pytest.fixture
def read(tmp_path):
    def paths(text, **options):
        """And all that it said."""
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        said = []
        with warnings.catch_warnings(record=True, action="always") as warned:
            moving = read_tracks(tmp_path / "a.csv", say=said.append, **options)
        return [each["path"] for each in moving], "\n".join(said + [f"warning: {each.message}" for each in warned])

    return paths


def assert_right(paths):
    np.testing.assert_allclose(paths, EXPECTED, atol=1e-5)


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("frame,id,y_est,x_est,vx_est,vy_est", "{f},{p},{y},{x},0.1,0.2", RATE),
        ("recordingId,trackId,frame,trackLifetime,xVelocity,xCenter,yCenter", "7,{p},{f},{f},0.1,{x},{y}", RATE),
        ("TRACKID;vel.x;vel.y;pos.y;pos.x;Time Stamp", "{p};9;9;{y};{x};{t}", {}),
        ("track_id,frame_id,timestamp_ms,x,y", "P{p},{f},{ms},{x},{y}", {}),
        ("track_id,frame_id,timestamp_ms,x,y", "P{p},{f},{ms},{x},{y}", RATE),
        ("t,pid,px,py,vx,vy", "{t},{p},{x},{y},0,0", {}),
        ("t,id,x_px,y_px,x_m,y_m", "{t},{p},40,50,{x},{y}", {}),
        ("%time,field.header.frame_id,field.id,field.pose.position.x,field.pose.position.y,field.pose.orientation.x",
         "171455760{ms:04}000000,map,{p},{x},{y},0", {}),
        ("stamp.secs,stamp.nsecs,id,x,y", "171455760{s},{d:%f}000,{p},{x},{y}", {}),
        ("timestamp,id,x,y", "171455760{ms:04},{p},{x},{y}", {}),
        ("timestamp,id,x,y", "171455760{ms:04}000,{p},{x},{y}", {}),
        ("", "171455760{t} {p} {x} {y}", {}),
        ("timestamp,id,x,y", "{d},{p},{x},{y}", {}),
        ("timestamp id x y", "{d} {p} {x} {y}", {}),
        ("", "{d:%Y-%m-%dT%H:%M:%S.%f}+02:00,{p},{x},{y}", {}),
        ("date;time;id;x;y", "{d:%Y/%m/%d};{d:%H:%M:%S,%f};{p};{x};{y}", {}),
        ("id,time,x,y", '{p},"{d:%b %d, %Y %I:%M:%S.%f %p}",{x},{y}', {}),
        ("time,id,x,y", "13/05/2024 10:00:0{t},{p},{x},{y}", {}),
        ("time,id,x,y", "0 days 00:00:0{t},{p},{x},{y}", {}),
        ("time,id,x,y\ns,-,m,m", "{t},{p},{x},{y}", {}),
        ("time,id,x,y,a\n-,-,-,-,m/s^2", "{t},{p},{x},{y},0", {}),
        ("time id x y\n[ms] [-] [m] [m]", "{ms} {p} {x} {y}", {}),
        ("#framerate: 2\n#ID\tFR\tX\t\tY\t\tZ", "{p}\t{f}\t{x}\t{y}\t0.00", {}),
        ("id\tt\tx\t\ty\tz", "{p}\t\t{t}\t{x}\t{y}\t\t0.00", {}),
        ("frame ped id x y z", "{f} {p} {x} {y} 1.7", RATE),
        ('"id" "t" "x" "y"', '"{n}" {p} {t} {x} {y}', {}),
        ("time;id;x;y", "1 714 557 60{t};{p};{x};{y}", {}),
        ("id,t,x,,y,,z", "{p},{t},{x},{y},0", {}),
        (",id,t,x,y", "{n},{p},{t},{x},{y}", {}),
        ("frame,id,xmin,xmax,ymin,ymax", "{f},{p},{x},{x},{y},{y}", RATE),
    ],
)  # fmt: skip
def test_a_header_is_matched_by_its_words(read, header, row, options):
    paths, said = read(table(header, row), **options)
    assert_right(paths)
    assert "warning" not in said


def test_the_summary_says_which_column_became_what(read):
    _, said = read(table("trackId,timestamp_ms,yCenter,xCenter", "{p},{ms},{y},{x}"))
    assert "id from 'trackId', time from 'timestamp_ms', y from 'yCenter', x from 'xCenter'" in said
    assert "0.001 s" in said


@pytest.mark.parametrize("header", ["a,b,c,d", "0,1,2,3", "X1,X2,X3,X4", "frame,who,x,y", "frame,id,x,z", ",0,1,2,3"])
def test_four_columns_under_headings_that_say_nothing_go_by_position_with_a_warning(read, header):
    paths, said = read(table(header, "{n}," * header.startswith(",") + "{f},{p},{x},{y}"), **RATE)
    assert_right(paths)
    assert "warning: by position alone" in said


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("id,when,x,y", "{p},{t},{x},{y}", "id,time,x,y"),
        ("wer,bild,rechts,hoch,z", "{p},{f},{x},{y},0", "id,frame,x,y"),
        ("who,note,moment,e,n", "P{p},fine,{d},{x},{y}", "id,_,time,x,y"),
        ("frame,wer,x,y,z", "{f},{p},{x},{y},0", "frame,id,x,y"),
        ("id,frame,x,y,x,y", "{p},{f},{x},{y},0,0", "id,frame,x,y"),
        ("a,b,y,x", "{p},{f},{y},{x}", "id,frame,y,x"),
        ("", "{n},{t},{p},{x},{y},1.7", "_,time,id,x,y"),
    ],
)
def test_what_cannot_be_matched_is_refused_until_its_columns_are_named(read, header, row, names):
    with pytest.raises(InputError, match=f"{header.replace(',', ', ') or 'no header'}.*--columns"):
        read(table(header, row), **RATE)
    assert_right(read(table(header, row), columns=names.split(","), **({} if "time" in names else RATE))[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("frame,id,vx,vy", "{f},{p},{x},{y}"), "none is the x or y"),
        (table("frame,id,lat,lon", "{f},{p},{x},{y}"), "none is the x or y"),
        (table("time,id,x,y", "{d:%d/%m/%Y %H:%M:%S.%f},{p},{x},{y}"), "its day or its month first"),
        (table("frame,id,class,x,y", "{f},{p},car,{x},{y}"), "no pedestrians, but only car"),
        ("\n".join(",".join(map(str, column)) for column in zip(*WALKS)), "found 12 columns and no header"),
        (table("time;id;x;y", "{t};{p};{x} m;{y}m"), "x: expected a finite number"),
    ],
    ids=range(6),
)
def test_other_refusals_name_their_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, **RATE)


def test_pixels_need_a_scale(read):
    rows = "".join(f"{f},{p},{28 * x},{28 * y}\n" for f, p, x, y in WALKS)
    for header in ("frame,id,x,y\n", "frame,id,x [px],y [px]\n"):
        with pytest.raises(InputError, match="give --scale") as refusal:
            read(header + rows, **RATE)
        assert "--unit cm" not in str(refusal.value)
        assert_right(read(header + rows, scale=1 / 28, **RATE)[0])


@pytest.mark.parametrize("lost", ["9,1,,", "9,1,NaN,NaN", "9,1,NA,2", "1,-1,-1000,-1000\n1,-1,5,5"])
def test_lost_samples_and_nobody_are_skipped_with_a_line(read, lost):
    for text in (table(f"time,id,x,y\n{lost}", "{t},{p},{x},{y}"), table("time,id,x,y", "{t},{p},{x},{y}") + lost):
        paths, said = read(text)
        assert_right(paths)
        assert "warning: skipped" in said


def test_with_no_id_there_is_one_person(read):
    paths, said = read(",timestamp,x,y\n" + "".join(f"{n},{t},{x},{y}\n" for n, (t, x, y) in enumerate(EXPECTED[0])))
    np.testing.assert_allclose(paths, EXPECTED[:1])
    assert "one person" in said


def test_only_pedestrians_are_kept(read):
    text = (
        table("frame,id,agent_type,x,y", "{f},{p},Pedestrian,{x},{y}") + "0,1,car,9,9\n1,1,car,9,9.5\n1,4,bicycle,0,0"
    )
    paths, said = read(text, **RATE)
    assert_right(paths)
    assert "left out 'bicycle' (1 rows), 'car' (2 rows)" in said
    assert read(text, classes=["Car"], **RATE)[0] == [[(0, 9, 9), (0.5, 9, 9.5)]]


def test_the_stanford_drone_layout_gives_the_middles_of_its_boxes(read):
    rows = [f'{p} {20 * x - 3} {20 * y - 5} {20 * x + 3} {20 * y + 5} {f} 0 0 1 "Pedestrian"' for f, p, x, y in WALKS]
    rows += ['1 0 0 9 9 6 1 0 1 "Pedestrian"', '3 0 0 9 9 0 0 0 0 "Biker"', '3 50 0 59 9 1 0 0 0 "Biker"']
    assert_right(read("\n".join(rows), scale=0.05, **RATE)[0])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (table("t,id,x,y,z", "{t},{p},{x},0.9,{y}"), "y is the height"),
        (table("t,id,x,y", "{t},{p},{x},{y}") + "0,3,0,0\n1,3,9,0\n", "1 of the 3 tracks .* may be vehicles"),
        (table("t,id,type,x,y", "{t},{p},{p},{x},{y}"), "no class is known"),
    ],
    ids=range(3),
)
def test_what_may_be_misread_gets_a_warning(read, text, warning):
    assert re.search(f"warning: .*{warning}", read(text)[1])
