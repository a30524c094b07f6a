"""Users' files are data: none is replaced by chance, and none can make us call a function."""

import json
import os
import pickle
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from biped_cli.main import main
from biped_env import GaitLibrary, InputError
from helpers import make, room, run_policy
from planners import evaluate, make_policy

pytestmark = pytest.mark.usefixtures("here", "in_process")
TRAINING = Path(__file__).parent / "formats/v1/training"


class Trap:
    """Unpickling it makes the folder `it-ran`."""

    def __reduce__(self):
        return os.mkdir, ("it-ran",)


def edit(path, change):
    document = json.loads(Path(path).read_text())
    change(document)
    Path(path).write_text(json.dumps(document))


@pytest.mark.parametrize(
    ("controller", "options"),
    [
        ("os:mkdir", {"path": "it-ran"}),
        ("subprocess:Popen", {"args": ["mkdir", "it-ran"]}),
        ("logging:FileHandler", {"filename": "it-ran"}),
        ("eager:Thing", {}),
        ("package.inner:Thing", {}),
    ],
)
def test_a_library_can_name_only_a_controller_and_nothing_else_is_even_imported(here, monkeypatch, controller, options):
    Path("package").mkdir()
    for name in ("eager.py", "package/__init__.py"):
        Path(name).write_text("import os\nos.mkdir('it-ran')\nclass Thing: pass\n")
    monkeypatch.syspath_prepend(here)
    GaitLibrary.load("g1-rl").save("shared.json")
    edit("shared.json", lambda file: file["source"].update(controller=controller, file_options={}, options=options))
    with pytest.raises(InputError, match=f"the controller {controller}"):
        make(backend="mujoco", library="shared.json").reset(seed=0)
    assert not Path("it-ran").exists()


@pytest.mark.parametrize("option", ["generator", "people_model"])
def test_a_training_folder_cannot_name_a_function(option, capsys):
    pytest.importorskip("sb3_contrib")
    shutil.copytree(TRAINING, "run")
    edit("run/settings.json", lambda file: file["options"].update({option: "os:mkdir,path=it-ran"}))
    assert main(["train", "--out", "run", "--resume", "--steps", "16384"]) == 2
    assert "calls code of its own" in capsys.readouterr().err and not Path("it-ran").exists()


def test_a_checkpoint_is_not_unpickled_to_resume(capsys):
    pytest.importorskip("sb3_contrib")
    shutil.copytree(TRAINING, "run")
    with zipfile.ZipFile(TRAINING / "checkpoint.zip") as old, zipfile.ZipFile("run/checkpoint.zip", "w") as new:
        for name in old.namelist():
            new.writestr(name, pickle.dumps(Trap(), 2) if name == "policy.pth" else old.read(name))
    assert main(["train", "--out", "run", "--resume", "--steps", "16384"]) == 2
    assert "damaged" in capsys.readouterr().err and not Path("it-ran").exists()


def test_neither_a_policy_nor_a_world_can_hold_code():
    np.savez("policy.npz", provenance=np.array([Trap()], object))
    Path("world.yaml").write_text("bounds: !!python/object/apply:os.mkdir [it-ran]\n")
    with pytest.raises(InputError):
        make_policy("policy.npz")
    with pytest.raises(InputError):
        run_policy(make(world="world.yaml"), make_policy("blind"))
    assert not Path("it-ran").exists()


@pytest.mark.parametrize("name", ["policy.npz", "curve.png", "settings.json"])
@pytest.mark.parametrize("flags", [[], ["--resume"]])
def test_training_replaces_nothing_that_it_cannot_resume(name, flags):
    pytest.importorskip("sb3_contrib")
    Path("mine").mkdir()
    Path("mine", name).write_text("mine")
    assert main(["train", "--steps", "8192", "--out", "mine", *flags]) == 2
    assert Path("mine", name).read_text() == "mine"


@pytest.mark.parametrize("name", ["episodes.csv", "summary.json", "summary.png"])
def test_an_evaluation_replaces_nothing_that_it_cannot_resume(name):
    Path(name).write_text("mine")
    with pytest.raises(InputError, match=f"holds {name}"):
        evaluate("blind", "Open", 1, out=".")
    assert Path(name).read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "first", "second"),
    [
        ("run --world room.json --backend poly --no-video", "runs/run/episode.png", "runs/run-2/episode.png"),
        ("world show room.json", "runs/world.png", "runs/world-2.png"),
        ("world import map.png --resolution 0.1 --start 1 1 0 --goal 2 1", "world.json", "world-2.json"),
    ],
)
def test_with_no_out_a_command_takes_a_name_that_is_free(words, first, second):
    room(goal=(2, 0)).save("room.json")
    Image.new("L", (40, 30), "white").save("map.png")
    Path(first).parent.mkdir(parents=True, exist_ok=True)
    Path(first).write_text("mine")
    assert main(words.split()) == 0
    assert Path(first).read_text() == "mine" and Path(second).exists()


def test_a_picture_of_a_map_does_not_replace_the_map(capsys):
    Image.new("L", (40, 30), "white").save("map.png")
    assert main(["world", "show", "map.png", "--resolution", "0.1", "--out", "map.png"]) == 2
    assert "would overwrite an input" in capsys.readouterr().err
