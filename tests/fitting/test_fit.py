"""`biped gaits fit`, on a sled whose true gain, lag, dead band, drift and falls are known."""

import contextlib
import io
import json
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import imageio.v2 as imageio
import numpy as np
import pytest
from scipy.optimize import check_grad

from biped_cli.main import main
from biped_env import GaitLibrary, InputError
from biped_env.fitting import training
from biped_env.fitting.commands import mixed_commands
from biped_env.fitting.driver import Driver
from biped_env.fitting.falls import narrower_range
from biped_env.fitting.fit import USUAL_RANGE, Fit, FitRequest
from biped_env.fitting.loss import Examples, loss_and_gradient
from biped_env.fitting.sources import source_of
from biped_env.fitting.walks import WalkRow, commands_of, starts_of_runs
from biped_env.gaits.fitted.menu import menu_within
from biped_env.support.jobs import Jobs
from helpers import make, room, rows
from planners import evaluate
from sleds import DRIFT, GAIN, LAG, TIPPING, fit_sled, write_sled


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """The folder of one fit, and what the command printed."""
    folder, printed = tmp_path_factory.mktemp("fit"), io.StringIO()
    write_sled(folder)
    with contextlib.chdir(folder), contextlib.redirect_stdout(printed):
        assert fit_sled() == 0
    return folder, printed.getvalue()


@pytest.fixture
def moved(fitted, here):
    """A copy of that fit in another place, seen from yet another."""
    return shutil.copytree(fitted[0], here / "moved") / "sled.json"


@pytest.fixture(scope="module")
def report(fitted):
    return GaitLibrary.load(fitted[0] / "sled.json").report


def test_the_report_finds_the_gains(report):
    forward, left, turn, walking_turn = report.responses
    assert (forward.delivered[-1], turn.delivered[0]) == pytest.approx((GAIN, -GAIN), abs=0.01)
    assert left.delivered[-1] == pytest.approx(GAIN + DRIFT, abs=0.01)
    assert walking_turn.delivered == pytest.approx(turn.delivered, abs=0.01)


def test_the_report_finds_the_dead_band(report):
    forward, _, turn, _ = report.responses
    assert forward.dead_band[1] == 0.15 and turn.dead_band == (0, 0)


def test_the_report_finds_the_lag(report):
    forward, _, turn, _ = report.responses
    assert [forward.lag, turn.lag] == pytest.approx([LAG, LAG], abs=0.03)
    assert report.stopping_distance == pytest.approx(GAIN * LAG, abs=0.02)


def test_the_report_finds_the_drift(report):
    assert report.drift == pytest.approx([0, DRIFT, 0], abs=0.002)


def test_the_model_predicts_far_better_than_the_commands(report):
    assert (
        report.held_out.times == [0.5, 2, 5] and report.held_out.model_errors[2] < report.held_out.command_errors[2] / 4
    )


def test_the_range_is_cut_where_it_falls_and_nowhere_else(fitted):
    library = GaitLibrary.load(fitted[0] / "sled.json")
    assert library.command_range.tolist() == [[TIPPING, -1, -1], [1, 1, 1]]
    first, last = library.report.falls
    assert first.falls > 10 and last.falls == 0 and last.strides == 8 * 120
    assert f"At first: {first.falls} in {first.strides} strides" in fitted[1] and "Falls: 0 in 960" in fitted[1]


def test_it_prints_each_mend(fitted):
    assert fitted[1].count("Mended: ") == 3


def test_it_measures_the_disc(moved):
    assert GaitLibrary.load(moved).radius == pytest.approx(0.25, abs=0.011)


def test_show_gives_the_same_report(fitted, moved, capsys):
    assert main(["gaits", "show", str(moved), "--out", "again.png"]) == 0
    assert capsys.readouterr().out.partition("Saved")[0] in fitted[1]
    assert imageio.imread("again.png").shape == imageio.imread(moved.with_suffix(".png")).shape


def test_it_leaves_no_scratch_files(fitted):
    assert not list(fitted[0].glob("*.trials")) and not list(fitted[0].glob("MUJOCO_LOG*"))


def test_a_moved_or_resaved_library_finds_its_files_and_poly_follows_mujoco(moved):
    GaitLibrary.load(moved).save("elsewhere/copy.yaml")
    for path in (moved, "elsewhere/copy.yaml"):
        env = make(backend=None, library=path, actions="velocity", world=room()).unwrapped
        env.reset(seed=0)
        expected = env.predict([[[0.8, 0.2, 0.3]] * 6]).poses[0, -1]  # which needs no state of the controller's
        *_, (*_, info) = (env.step([0.8, 0.2, 0.3]) for _ in range(6))
        assert info["pose"] == pytest.approx(expected, abs=0.08) and info["pose"][0] > 1
    with pytest.raises(InputError, match="Sled needs get_state and set_state"):
        env.get_state()


def test_a_fall_in_mujoco_ends_the_episode(moved):
    document = json.loads(moved.read_text())
    document["gaits"]["range"][0][0] = -1
    moved.write_text(json.dumps(document))
    env = make(backend="mujoco", library=moved, actions="velocity")
    env.reset(seed=0)
    assert [env.step([speed, 0, 0])[4]["outcome"] for speed in (-0.5, -0.9)] == ["running", "fall"]


@pytest.mark.parametrize("name", ["sled.xml", "sled.py", "gains.json"])
def test_it_says_which_file_has_changed_or_is_gone(moved, name, capsys):
    file = moved.with_name(name)
    file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    make(backend="mujoco", library=moved)  # other line ends are no change
    file.write_text(file.read_text() + " ")
    with pytest.warns(UserWarning, match=f"{name} has changed"), pytest.raises(InputError, match=f"{name} has changed"):
        make(backend="mujoco", library=moved)
    file.unlink()
    with pytest.raises(InputError, match=f"{name} is gone"):
        make(backend="mujoco", library=moved)
    assert main(["gaits", "show", str(moved)]) == 0 and f"{name} is gone" in capsys.readouterr().out


def test_a_change_in_a_file_that_it_does_not_know_of_shows_in_the_controls(moved):
    document = json.loads(moved.read_text())
    del document["source"]["digests"]["gains.json"]
    moved.write_text(json.dumps(document))
    moved.with_name("gains.json").write_text("0.9")
    with pytest.raises(InputError, match="the controller sled:Sled has changed"):
        make(backend="mujoco", library=moved)


def test_opening_it_and_running_on_poly_run_none_of_its_code(moved, monkeypatch):
    moved.with_name("sled.py").write_text("open('ran', 'w')")
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.warns(UserWarning, match="has changed"):
        env = make(library=moved, render_mode="rgb_array", view="3d", world=room())
    env.reset(seed=0)
    assert env.step(env.unwrapped.library.primitives.straight)[4]["pose"][0] > 0.05 and env.render().any()
    assert not list(Path().rglob("ran"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"tipping": 0.1}, "falls at once.*Likely causes"), ({"sign": -1}, "goes forward at -0.6. m/s when told 1")],
)
def test_a_wrongly_wired_policy_gets_a_video_and_no_library(here, options, cause):
    write_sled(here)
    with pytest.raises(InputError, match=f"{cause}.*See sled.mp4"):
        files = source_of("sled.xml", "sled:Sled", options, Path("sled.json"))
        Fit(FitRequest(files), Path("sled.mp4"), print)
    assert imageio.get_reader("sled.mp4").count_frames() >= 20 and not Path("sled.json").exists()


@pytest.mark.parametrize(
    ("flags", "controller", "cause"),
    [
        ([], "sled:Sledge", "sled:Sledge names no class with reset("),
        ([], "nowhere:Sled", "no source of a module nowhere"),
        ([], "sled", "takes MODULE:CLASS"),
        ([], "sled:Sled,sign=text", "sled.py, line 9"),
        ([], "json:JSONDecoder", "names no class with reset("),
        (["--range", "1", "2"], "sled:Sled", "--range takes"),
        (["--range", "1", "-1", "0", "0", "0", "0"], "sled:Sled", "a low end and then a high end"),
        (["--period", "0"], "sled:Sled", "--period must be"),
        (["--network", "lost.onnx"], "sled:Sled", "lost.onnx: no such file"),
        (["--mjcf", "gains.json"], "sled:Sled", "gains.json: MuJoCo cannot read it"),
        (["--out", "sled.xml"], "sled:Sled", "unknown kind of library file"),
        (["--out", "gains.json"], "sled:Sled", "would write over"),
    ],
)
def test_bad_input_gets_one_line(here, capsys, flags, controller, cause):
    write_sled(here)
    assert fit_sled(*flags, controller=controller) == 2
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1 and not Path("sled.json").exists()


def test_a_fit_resumes_from_its_walks_unless_a_file_has_changed(here, monkeypatch):
    write_sled(here)
    monkeypatch.setattr(training, "ITERATIONS", 5)
    walks, strides = [], Driver.strides
    monkeypatch.setattr(Driver, "strides", lambda *given: walks.append(len(given[1])) or strides(*given))

    def minutes_walked():
        files = source_of("sled.xml", "sled.py:WithMemory", {"tipping": -9}, Path("sled.json"))
        with ThreadPoolExecutor(1) as pool:
            Fit(FitRequest(files, minutes=1), Path("sled.mp4"), print).run(Jobs(pool, here, print), print)
        return [walks.count(120), walks.clear()][0]

    assert [minutes_walked(), minutes_walked()] == [2, 0]
    Path("gains.json").write_text("0.6")
    assert minutes_walked() == 2


def test_a_cluster_is_sent_the_files(moved, here):
    distributed = pytest.importorskip("distributed")
    options = {"library": moved, "backend": "mujoco", "max_episode_steps": 5}
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        evaluate("random", "Open", 2, out="far", scheduler=cluster.scheduler_address, **options)
    with contextlib.chdir(os.sep):
        evaluate("random", "Open", 2, out=here / "near", **options)
    assert rows(here / "far") == rows(here / "near") and rows(here / "far")[1]["strides"] == "5"


def walk_with_falls(falls_if, rng):
    walk = WalkRow.zeros(4000)
    commands_of(walk)[:] = mixed_commands(USUAL_RANGE, len(walk), rng)
    walk["fell"] = falls_if(commands_of(walk))
    return walk


def test_falls_that_have_nothing_to_do_with_commands_cut_no_range(rng):
    for _ in range(10):
        assert (
            narrower_range(walk_with_falls(lambda commands: rng.random(len(commands)) < 0.005, rng), USUAL_RANGE)
            is None
        )
    late = walk_with_falls(lambda commands: np.roll(commands[:, 2] > 0.82, 2) & (rng.random(len(commands)) < 0.1), rng)
    assert narrower_range(late, USUAL_RANGE).tolist() == [[-1, -1, -1], [1, 1, 0.8]]


def test_no_example_spans_a_fall_or_a_new_start():
    walk = WalkRow.zeros(8)
    walk["is_first"][[0, 4]] = walk["fell"][3] = True
    assert starts_of_runs(walk, 1).tolist() == [0, 1, 4, 5, 6] and starts_of_runs(walk, 3).tolist() == [4]


@pytest.mark.parametrize("strides", [1, 4])
def test_the_gradient_matches_finite_differences(rng, strides):
    examples = Examples(*(rng.normal(size=shape) for shape in [(strides, 9, 14), (strides, 9, 17), 14, 14]))
    parts = (lambda at, index=index: loss_and_gradient(at, examples, 0.2)[index] for index in range(2))
    assert check_grad(*parts, 0.2 * rng.normal(size=2097), direction="random", seed=0) < 1e-3


def test_the_menu_leaves_a_dead_band_and_a_range_of_no_width():
    menu = menu_within(np.array([[-0.5, -0.3, 0], [1, 0.3, 0]]), [(-0.1, 0.1), (-0.24, 0.1), (0, 0)])
    assert [command for command in menu if not command[0]] == [[0, 0, 0], [0, 0.21, 0], [0, -0.3, 0]]
