"""`biped gaits fit --log`, on a robot whose gain and lag are known."""

import io
import json
from contextlib import chdir, redirect_stdout
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from biped_cli.main import main
from biped_env import GaitLibrary, InputError
from biped_env.fitting import training
from biped_env.fitting.logs.bags import Topics, read_bag
from biped_env.fitting.logs.cleaning import TICK, timeline_of
from biped_env.fitting.logs.strides import starts_in
from biped_env.fitting.logs.tables import read_table
from biped_env.gaits.fitted.strides import points_along
from helpers import box, make, room, run_policy
from logs import EPOCH, GAIN, LAG, sled_log, write_bag, write_table
from planners import make_policy

pytestmark = pytest.mark.usefixtures("in_process")
TIME, COMMAND, POSE = 0, slice(1, 4), slice(4, 7)
NO_BACKING = ((0, -0.5, -1), (1, 0.5, 1))


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(training, "ITERATIONS", 200)


def fit(*words):
    return main(["gaits", "fit", "--radius", "0.3", "--out", "mine.json", "--log", *map(str, words)])


def cleaned(folder, rows):
    return timeline_of(read_table(write_table(folder / "log.csv", rows)), 0.5)


@pytest.fixture(scope="module")
def messy(tmp_path_factory):
    """The file that two messy logs give, and what the fit printed."""
    here, rng = tmp_path_factory.mktemp("messy"), np.random.default_rng(0)
    logs = [sled_log(3, seed, NO_BACKING) for seed in range(2)]
    for rows in logs:
        rows[:, POSE] += rng.normal(0, [0.02, 0.02, 0.01], (len(rows), 3))
        rows[900:, 4] += 3  # it relocalises
    first = write_table(here / "a.csv", np.delete(logs[0], np.s_[400:430], axis=0) + np.r_[EPOCH / 1e9, [0] * 6])
    with pytest.MonkeyPatch.context() as patch, chdir(here), redirect_stdout(io.StringIO()) as printed:
        patch.setattr(training, "ITERATIONS", 200)
        assert fit(first, write_bag(here / "b.bag", logs[1])) == 0
    return here / "mine.json", printed.getvalue()


def test_a_fit_says_what_it_left_out(messy):
    printed = messy[1]
    assert "a.csv: left out 3.1 s in 1 place where the poses have a gap" in printed and printed.count("pose jumps") == 2
    assert "Never tried, and so left out of the actions: backwards" in printed and "a log does not show them" in printed


def test_messy_logs_give_the_true_response(messy):
    library = GaitLibrary.load(messy[0])
    forward, _, turn, _ = library.report.responses
    assert (forward.delivered[-2] / forward.commands[-2], turn.delivered[1] / turn.commands[1]) == pytest.approx(
        (GAIN, GAIN), abs=0.05
    )
    assert forward.lag == pytest.approx(LAG, abs=0.12) and library.report.held_out.model_errors[2] < 0.2


def test_the_range_ends_where_the_logs_do(messy):
    library = GaitLibrary.load(messy[0])
    assert library.command_range == pytest.approx(np.array(NO_BACKING), abs=0.08) and library.commands[:, 0].min() == 0


def test_a_library_from_logs_navigates(messy):
    env = make(
        backend=None,
        library=messy[0],
        actions="velocity",
        world=room(obstacles=[box(3, -1, 3.4, 1)]),
        noise=1,
        render_mode="rgb_array",
        view="3d",
    )
    assert run_policy(env, make_policy("mppi"))[-1]["outcome"] == "goal" and env.render().any()


def test_a_library_from_logs_has_no_engine(messy):
    with pytest.raises(InputError, match="no backend 'mujoco'; choose from poly"):
        make(backend="mujoco", library=messy[0])


def test_a_library_from_logs_is_saved_as_it_was_read(messy, here):
    GaitLibrary.load(messy[0]).save("again.json")
    assert json.loads(Path("again.json").read_text()) == json.loads(messy[0].read_text())


def test_every_kind_of_file_gives_the_very_same_log(here):
    rows = sled_log(1)[:200]
    expected = read_table(write_table(here / "log.csv", rows))
    bags = [
        write_bag(here / name, rows, stamped)
        for name, stamped in [("a.bag", False), ("b.sqlite", True), ("c.mcap", False)]
    ]
    found = [
        read_bag(path, Topics(), print) for path in (*bags, next(bags[1].glob("*.db3")), next(bags[2].glob("*.mcap")))
    ]
    in_degrees = np.column_stack([rows[:, 6:] * 180 / np.pi, 100 * rows[:, 4:6], rows[:, 1:4], 1e3 * rows[:, :1]])
    lines = [";".join(map(repr, row)).replace(".", ",") for row in in_degrees[::-1].tolist()]
    header = "Yaw (deg);X [cm];Y [cm];command vx;command vy;command wz;time (ms)"
    (here / "odd.csv").write_text("\r\n".join(["Run 7", "", header, *lines]), "utf-16")
    for log in (*found, read_table(here / "odd.csv")):
        np.testing.assert_array_equal(
            np.hstack([*map(np.column_stack, log[:2])]), np.hstack([*map(np.column_stack, expected[:2])])
        )


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize(("offset", "slowness"), [(0.8, 1), (-0.8, 1), (0.2, 1), (-1e6, 1), (-1.7e9, 2), (0, 0.25)])
def test_commands_are_put_on_the_robots_own_clock(here, offset, slowness, stamped):
    rows = sled_log(1)[:200]
    log = read_bag(write_bag(here / "a.bag", rows, stamped, ["/odom"], round(offset * 1e9), slowness), Topics(), print)
    np.testing.assert_allclose(log.poses.times, rows[:, TIME], atol=1e-3)
    np.testing.assert_allclose(log.commands.times[1:], rows[1:, TIME], atol=0.031 / min(slowness, 1))  # the delivery
    assert "clock" in log.notes[0]


def test_a_sound_bag_is_read_whatever_else_it_holds_and_whatever_it_is_called(here):
    def others(writer, store):
        writer.add_connection("/key", "std_msgs/msg/Char", msgdef="char data\n", rihs01="RIHS01_" + "3a" * 32)
        writer.add_connection("/cmd_vel", "geometry_msgs/msg/TwistStamped", typestore=store)

    folder = write_bag(here / "walk.sqlite", sled_log(1)[:50], also=others).rename(here / "walk.bag")
    assert len(read_bag(folder, Topics(), print).commands.times) == 50


def test_topics_are_listed_if_several_could_be_meant(here):
    rows = sled_log(1)[:50]
    bag = write_bag(here / "b.mcap", rows, pose_topics=("/odom", "/lio"))
    with pytest.raises(InputError, match=r"--pose-topic, from /\w+ \(50 messages\), /\w+ \(50 messages\)"):
        read_bag(bag, Topics(), print)
    assert len(read_bag(bag, Topics(pose="lio"), print).poses.times) == 50


def hold(rows, part, begin, end, value):
    rows[(begin <= rows[:, TIME]) & (rows[:, TIME] < end), part] = value


def carried(rows):
    hold(rows, COMMAND, 20, 30, 0)


def switched_off(rows):
    hold(rows, POSE, 20, 30, rows[200, POSE] + np.random.default_rng(0).normal(0, 1e-4, (100, 3)))
    rows[300:, POSE] -= rows[300, POSE] - rows[200, POSE]


@pytest.mark.parametrize(
    ("spoil", "cause", "spoilt"),
    [
        (lambda rows: hold(rows, POSE, 20, 23, np.nan), "the poses have a gap", (20, 23)),
        (lambda rows: hold(rows, 4, 20, 99, rows[200:, 4] + 0.3), "the pose jumps", (19.9, 20)),
        (lambda rows: hold(rows, 6, 20, 99, rows[200:, 6] + 0.5), "the pose jumps", (19.9, 20)),
        (lambda rows: hold(rows, COMMAND, 20, 26, np.nan), "no command is known", (20.1, 26)),
        (carried, "it moves though it is told to stand", (20, 30)),
        (switched_off, "it stands though it is told to walk", (20, 30)),
    ],
)
def test_what_would_bend_the_model_is_left_out_and_named(here, spoil, cause, spoilt):
    rows = sled_log(commands=np.tile([0.8, 0, 0.1], (100, 1)))
    assert cleaned(here, rows).notes == []
    spoil(rows)
    timeline = cleaned(here, rows)
    begins = TICK * starts_in(timeline, 0.5, 1)
    assert any(cause in note for note in timeline.notes) and len(begins) > 60
    assert not np.any((begins + 0.5 > spoilt[0]) & (begins - 1 < spoilt[1] - 0.02))


def test_poses_that_a_logger_repeats_are_left_out_as_blank_ones_are(here):
    frozen, blank = sled_log(2), sled_log(2)
    for first in range(100, len(frozen), 100):
        frozen[first : first + 25, POSE], blank[first : first + 25, POSE] = frozen[first - 1, POSE], np.nan
    timeline = cleaned(here, frozen)
    assert any("the pose is frozen" in note for note in timeline.notes)
    assert np.mean(np.isin(starts_in(timeline, 0.5, 1), starts_in(cleaned(here, blank), 0.5, 1))) > 0.97


def test_joined_recordings_are_both_read(here):
    first, second = (write_table(here / f"{seed}.csv", sled_log(1, seed)).read_text() for seed in range(2))
    (here / "both.csv").write_text(first + second)
    log = read_table(here / "both.csv")
    assert len(log.poses.times) == 1200 and "2 recordings" in log.notes[0]
    rows = np.vstack([sled_log(1, seed) for seed in range(2)])
    with pytest.raises(InputError, match="times repeat, with the robot in another place"):
        cleaned(here, rows[np.argsort(rows[:, TIME])])


def test_a_long_gap_is_reported_at_its_true_length(here):
    assert "left out 20.1 s" in cleaned(here, np.delete(sled_log(2), range(500, 700), axis=0)).notes[0]


def test_turns_on_the_spot_that_were_never_tried_are_neither_offered_nor_reported(here, capsys, rng):
    tried = np.array([(0, 0, 0), (0.03, 0, 0), (0.086, 0, 0), *product((0.065, 0.086), [0], (0.4, -0.4))])
    assert fit(write_table(here / "a.csv", sled_log(commands=rng.choice(tried, 130).repeat(4, axis=0)))) == 0
    library = GaitLibrary.load("mine.json")
    assert "turning on the spot" in capsys.readouterr().out and not library.commands[library.commands[:, 0] == 0].any()
    assert not np.any(library.report.responses[2].commands)


def test_a_fit_keeps_the_picture_and_the_library_that_were_there(here):
    for name in ("mine.png", "mine.json"):
        Path(name).write_text(name)
    assert fit(write_table(here / "a.csv", sled_log())) == 0
    assert (Path("mine.png").read_text(), Path("mine-earlier.json").read_text()) == ("mine.png", "mine.json")
    assert Path("mine-2.png").exists() and GaitLibrary.load("mine.json")


def test_standing_counts_for_little_and_strides_follow_the_changes_of_command(here):
    commands = np.zeros((700, 3))
    commands[10:30, 0] = commands[650:670, 0] = np.tile([0.3, 0.9], 10)
    rows = sled_log(commands=commands)[2:]
    timeline = cleaned(here, rows)
    starts = starts_in(timeline, 0.5, 1)
    assert "where it only stands" in timeline.notes[0] and 40 <= len(starts) < 60
    walking = starts[timeline.commands[starts, 0] > 0]
    assert len(walking) >= 38 and set(walking % 50) == {30}


def scaled(part, factor):
    return lambda rows: rows * np.where(np.isin(np.arange(7), np.arange(7)[part]), factor, 1)


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        (lambda rows: rows[:1200], [], "minutes of usable walking, and a fit needs 3"),
        (scaled(slice(4, 6), 100), [], "x and y are in metres"),
        (scaled(slice(3, 4), -1), [], "both anticlockwise"),
        (scaled(slice(6, 7), 180 / np.pi), [], "seems to be in degrees"),
        (lambda rows: np.column_stack([rows[:, :6], np.degrees(np.unwrap(rows[:, 6]))]), [], "seems to be in degrees"),
        (scaled(slice(3, 4), 180 / np.pi), [], "degrees a second"),
        (scaled(slice(2, 3), np.nan), [], "the column command_vy holds no number"),
        (scaled(slice(0, 1), 1000), [], "as in `time (ms)`"),
        (lambda rows: rows + np.r_[[0] * 6, np.pi / 2], [], "the way that it faces"),
        (lambda rows: rows[:2], [], "only 2 commands"),
        (lambda rows: rows, ["--controller", "a:B"], "--controller does not go with --log"),
        (lambda rows: rows, ["log.csv"], "a log is given twice"),
        (lambda rows: rows, ["lost.bag"], "lost.bag: No such file"),
    ],
)
def test_bad_logs_get_one_line_and_no_library(here, capsys, change, flags, cause):
    assert fit(write_table(Path("log.csv"), change(sled_log())), *flags) == 2
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1 and not Path("mine.json").exists()


def test_a_table_without_a_column_a_word_for_a_number_and_a_cut_bag_are_refused(here):
    (here / "a.csv").write_text("time,command_vx,x,y\n0,0,0,0\n")
    with pytest.raises(InputError, match="it lacks command_vy, command_wz, yaw"):
        read_table(here / "a.csv")
    path = write_table(here / "b.csv", sled_log(1))
    path.write_text(path.read_text() + "61,0,0,0,far,0,0\n")
    with pytest.raises(InputError, match="line 602: x: expected a number, not 'far'"):
        read_table(path)
    bag = write_bag(here / "c.bag", sled_log(1)[:50])
    bag.write_bytes(bag.read_bytes()[:-900])
    with pytest.raises(InputError, match="no whole ROS bag"):
        read_bag(bag, Topics(), print)


@pytest.mark.parametrize("limits", [["0.6", "0.4", "0.8"], ["-0.5", "1", "-0.3", "0.3", "-1", "1"]])
def test_the_commands_for_recording_cover_the_range_and_keep_g1_rl_in_the_room(here, limits):
    assert main(["gaits", "commands", "--range", *limits, "--out", "commands.csv"]) == 0
    commands = np.loadtxt("commands.csv", delimiter=",", skiprows=1)[:, 1:]
    top = np.array(limits[1::2] if len(limits) == 6 else limits, float)
    assert (0.9 * top < commands.max(axis=0)).all() and (commands.max(axis=0) <= top).all()
    is_pause = np.convolve(~commands.any(axis=1), np.ones(20), "same") == 20
    takes = np.split(commands, np.flatnonzero(np.diff(is_pause) & is_pause[1:]))[:-1]
    model = GaitLibrary.load("g1-rl").fast_model
    assert (
        len(takes) >= 10 and max(np.abs(points_along(model.strides(np.zeros(9), take))).max() for take in takes) < 1.65
    )
    assert np.abs(sled_log(commands=commands)[:, 4:6]).max() < 1.65
