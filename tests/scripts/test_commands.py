import json
import os
import re
import subprocess
import sys
from functools import partial
from importlib import metadata
from pathlib import Path

import imageio.v2 as imageio
import numpy as np
import pytest
from PIL import Image

from biped_cli.main import COMMANDS, main
from biped_env import GaitLibrary, World
from helpers import policy_source, room
from planners.experiments.benchmark import run, setups, stepping, timing, waits
from planners.experiments.shoves import after_shoves

pytestmark = pytest.mark.usefixtures("here", "in_process")


def test_run_saves_a_plot_and_a_video_with_frames_inside_strides(tmp_path, capsys):
    room(goal=(2, 0)).save("room.json")
    assert main(["run", "--world", "room.json", "--fps", "5"]) == 0
    assert capsys.readouterr().out.startswith("goal: 3 strides")
    with imageio.get_reader(tmp_path / "runs/run/episode.mp4") as video:
        assert video.count_frames() >= 15
    assert imageio.imread("runs/run/episode.png").std() > 0


def test_import_show_and_cross_a_map_with_pedestrians(tmp_path, capsys):
    pixels = np.full((60, 100), 254, np.uint8)
    pixels[:35, 48:52] = 0
    Image.fromarray(pixels).save("map.png")
    (tmp_path / "map.yaml").write_text(
        "image: map.png\nresolution: 1e-1\norigin: [-5, -3, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.2"
    )
    (tmp_path / "people.csv").write_text("frame;id;x;y\n0;7;3;2\n500;7;3;-2\n")
    flags = "--start -4 2 -0.5 --goal 4 2 --tracks people.csv --seconds-per-frame 0.04 --out worlds/a.json"
    assert main(["world", "import", "map.yaml", *flags.split()]) == 0
    world = World.load("worlds/a.json")
    assert (world.bounds, world.moving[0].path) == ((-5, -3, 5, 3), ((0, 3, 2), (20, 3, -2)))
    assert main(["world", "show", "worlds/a.json", "--out", "a.png"]) == 0
    assert main(["evaluate", "--world", "worlds", "--policy", "search", "--policy", "random", "--dwell", "2", "2"]) == 0
    assert "random - search" in capsys.readouterr().out
    assert json.loads((tmp_path / "runs/evaluation/summary.json").read_text())["policies"]["search"]["success"] == 1


def test_import_says_when_people_walk_through_the_map(capsys):
    Image.fromarray(np.tile(np.arange(60) != 30, (40, 1))).save("map.png")
    Path("people.csv").write_text("recorded 25 3\ntime,x,y\n0,1,3\n3,5,3\n")
    flags = "--resolution 0.1 --start 1 1 0 --goal 2 1 --tracks people.csv --skip-lines 1"
    assert main(["world", "import", "map.png", *flags.split()]) == 0
    assert "1 of 1 people walk through walls" in capsys.readouterr().err


def test_import_refuses_a_door_that_is_too_narrow_for_the_robot_that_was_named(capsys):
    pixels = np.ones((80, 160), bool)
    pixels[:34, 79:82] = pixels[46:, 79:82] = False  # a door of 0.6 m
    Image.fromarray(pixels).save("map.png")
    words = ["world", "import", "map.png", "--resolution", "0.05", "--start", "1", "2", "0", "--goal", "7", "2"]
    assert main([*words, "--library", "g1-rl"]) == 2 and "wide" in capsys.readouterr().err
    assert not Path("world.json").exists() and main(words) == 0


@pytest.mark.parametrize("saved_as", ["/home/someone/maps/room.png", r"C:\maps\room.png", "maps/room.png"])
def test_a_maps_image_is_found_beside_its_file_when_it_was_saved_elsewhere(saved_as, capsys):
    Image.new("L", (40, 30), "white").save("room.png")
    fields = "resolution: 0.1\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196"
    Path("room.yaml").write_text(f"image: {saved_as}\n{fields}")
    assert main(["world", "import", "room.yaml", "--start", "1", "1", "0", "--goal", "3", "1"]) == 0
    assert "beside" in capsys.readouterr().out and World.load("world.json").bounds == (0, 0, 4, 3)


def test_certify_saves_its_soak():
    assert main(["gaits", "certify", "turn3", "--soak", "3"]) == 0
    assert GaitLibrary.load("runs/turn3.json").soak.strides == 3


def test_show_gives_a_librarys_certificate(capsys):
    assert main(["gaits", "show", "--library", "turn3"]) == 0
    assert "Dwell time: 1" in capsys.readouterr().out
    assert imageio.imread("runs/gaits.png").std() > 0


def test_reproduce(tmp_path, monkeypatch):
    monkeypatch.setattr("biped_cli.reproduce.QUICK_WORLDS", 1)
    monkeypatch.setattr("planners.experiments.paper.LIBRARIES", ["turn5"])
    assert main(["reproduce", "--quick", "--out", "."]) == 0
    results = json.loads((tmp_path / "results.json").read_text())
    assert list(results["horizons"]["turn5"]) == ["2", "3", "4", "5", "6"]
    assert (results["moving_obstacle"]["outside_omega"], np.median(results["moving_obstacle"]["expansions"])) == (0, 4)
    assert {path.stem for path in tmp_path.glob("*.png")} == {"horizons", "moving_obstacle", "dwell_rules"}


@pytest.mark.parametrize(
    "part",
    [stepping.step_rates, stepping.prediction_rates, waits.mpc_times, stepping.g1_rl_rates, stepping.terrain_rate],
)
def test_a_part_of_the_benchmark_gives_figures(part, monkeypatch):
    monkeypatch.setattr(
        stepping, "peer_steppers", lambda: {"CartPole-v1": timing.stepper(timing.gym.make("CartPole-v1"))}
    )
    figures = list(part(setups.Scale(seconds=0.01, pool=2, worlds=1, resets=1, cold_start=False)))
    assert figures and all(figure.value > 0 for figure in figures)


@pytest.mark.soak
def test_bench_reports_every_figure(tmp_path, monkeypatch):
    cartpole = timing.stepper(timing.gym.make("CartPole-v1"))
    monkeypatch.setattr(stepping, "peer_steppers", lambda: {"CartPole-v1": cartpole})
    monkeypatch.setattr("biped_cli.bench.QUICK", run.QUICK._replace(seconds=0.01))
    assert main(["bench", "--quick", "--out", "speed.json"]) == 0
    units = {figure["unit"] for figure in json.loads((tmp_path / "speed.json").read_text())["figures"]}
    assert units >= {"steps/s", "simulated s/s", "×", "ms", "s"}


def test_train_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "sb3_contrib", None)
    assert main(["train"]) == 2
    assert 'pip install ".[train]"' in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("walk", "invalid choice"),
        ("run --task Maze", "--task"),
        ("run --seed -1", "--seed"),
        ("run --dwell two", "--dwell"),
        ("run --library pace --dwell 1", "not certified"),
        ("run --policy nope --backend poly", "unknown policy"),
        ("run --world lost.json", "lost.json"),
        ("evaluate --episodes 0", "episodes"),
        ("evaluate --world .", "no world file"),
        ("gaits design --urdf lost.urdf", "lost.urdf"),
        ("gaits show --out gaits.xyz", "kind of picture"),
        ("world import --start 0 0 0 --goal 1 1", "give a map"),
        ("world import --tracks a.txt --start 0 0 0 --goal 1 1", "a.txt: No such file"),
        ("world import a.png --episodes 2", "--resolution"),
        ("world import a.png --start 0 0 0", "--start and --goal"),
        ("run --reward speed=2", "reward term"),
        ("run --people 3", "setting of Social"),
        ("run --dwell state", "no state mask"),
        ("gaits design --speeds 0.7 1.2", "must include 1"),
    ],
)
def test_a_mistake_gets_one_line(line, cause, capsys):
    assert main(line.split()) == 2
    error = capsys.readouterr().err
    assert error.count("\n") == 1
    assert cause in error


@pytest.mark.parametrize("command", COMMANDS)
def test_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    assert f"biped {command}" in capsys.readouterr().out


def test_the_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"biped-env {metadata.version('biped-env')}\n"


def test_beside_the_users_own_folders_and_on_a_windows_console(tmp_path):
    for name in ("scripts", "assets", "planners"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("")
    (tmp_path / "planners/mine.py").write_text(policy_source(0))
    command, cp1252 = Path(sys.executable).with_name("biped"), {**os.environ, "PYTHONIOENCODING": "cp1252"}
    lines = ["gaits show pace", "evaluate --task Open --episodes 1 --policy planners.mine:Mine"]
    shown, scored = (subprocess.run([command, *line.split()], capture_output=True, env=cp1252) for line in lines)
    assert (shown.returncode, scored.returncode) == (0, 0), shown.stderr + scored.stderr
    assert "lambda = 0.12" in shown.stdout.decode("cp1252")


@pytest.fixture
def plan(here):
    pixels = np.full((80, 160), 255, np.uint8)
    pixels[:, 100:103] = pixels[20:60, 30:70] = 0  # two rooms with no door, and a block with a roomy inside
    Image.fromarray(pixels).save("plan.png")


def test_show_draws_a_bare_map(plan):
    assert main(["world", "show", "plan.png", "--resolution", "0.1"]) == 0
    assert imageio.imread("runs/world.png").std() > 0


def test_sampled_episodes_can_be_walked(plan, tmp_path):
    assert main(["world", "import", "plan.png", "--resolution", "0.1", "--episodes", "6"]) == 0
    worlds = [World.load(path) for path in (tmp_path / "worlds").iterdir()]
    assert len({world.start for world in worlds}) == 6
    assert all((world.start[0] < 10) == (world.goal[0] < 10) for world in worlds)
    assert main(["evaluate", "--world", "worlds", "--policy", "search"]) == 0
    assert json.loads((tmp_path / "runs/evaluation/summary.json").read_text())["policies"]["search"]["success"] == 1


def test_sampling_refuses_a_folder_that_holds_worlds(plan):
    room().save("worlds/mine.json")
    assert main(["world", "import", "plan.png", "--resolution", "0.1", "--episodes", "1", "--out", "worlds"]) == 2


def test_the_table_sets_upper_bounds_apart(capfd):
    Path("mine.py").write_text(policy_source(0))
    flags = ["--episodes", "2", "--pybullet-episodes"]
    assert main(["table", "--tasks", "crossing", "--policy", "mine:Mine", *flags, "1"]) == 0
    printed = capfd.readouterr()
    fair, bounds = printed.out.split("Upper bounds")
    assert (fair.count("| Crossing |"), fair.count("`mine:Mine` |"), bounds.count("| Crossing |")) == (2, 2, 1)
    assert re.search(r"\| 100.0 \(34–100\), \d\d s \|", fair)
    assert printed.err.endswith("\n")  # or a log would have the table on the progress bar's line
    sees = json.loads(Path("runs/table/Crossing/summary.json").read_text())["sees"]
    assert [each for each in sees if not sees[each]["upper_bound"]] == [
        "blind",
        "greedy",
        "mpc",
        "swept-mpc",
        "search",
        "ppo",
        "mine:Mine",
    ]


def test_a_later_run_adds_to_the_table():
    Path("mine.py").write_text(policy_source(0))
    flags = ["--episodes", "1", "--pybullet-episodes", "0"]
    assert main(["table", "--tasks", "crossing", "--policy", "mine:Mine", *flags]) == 0
    assert main(["table", "--tasks", "CLUTTER", *flags]) == 0
    table = Path("runs/table/table.md").read_text("utf-8")
    assert (table.count("| Clutter |"), table.count("| Crossing |"), table.count("mine:Mine")) == (2, 3, 2)


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["--policy", "sampler.py"], "as in sampler:MyPolicy"),
        (["--policy", "sampler.py:Sampler"], "as in sampler:MyPolicy"),
        (["--policy", "sampler"], "as in sampler:MyPolicy"),
        (["--policy", "generalist"], "generalist was trained for the 9 gaits of turn9"),
        (["--policy", "ppo", "--wrapper", "biped_env.wrappers:MaskInObservation"], "gives it a Dict; run it without"),
    ],
)
def test_a_newcomers_slips_get_advice(capsys, flags, advice):
    Path("sampler.py").write_text("class Sampler: ...")
    assert main(["run", "--backend", "poly", "--no-video", *flags]) == 2
    assert advice in capsys.readouterr().err


def test_falls_and_shoves(capsys, monkeypatch):
    monkeypatch.setattr("planners.experiments.shoves.after_shoves", partial(after_shoves, directions=1, moments=1))
    assert main(["gaits", "falls", "--strides", "2"]) == main(["gaits", "shoves", "--impulses", "2"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "no mask 2" in printed
    assert "controller 0% balance=True 100%" in printed
