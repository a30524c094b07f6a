"""Files as released versions wrote them. They never change, and every later release must open them whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from biped_cli.main import main
from biped_env import GaitLibrary, InputError, World
from helpers import make, rows, run_policy
from planners import evaluate, make_policy
from planners.experiments.table import add_results

pytestmark = pytest.mark.usefixtures("in_process")
V1 = Path(__file__).parent / "v1"


def test_a_world():
    stored = json.loads((V1 / "world.json").read_text())
    assert {"version": 1, **World.load(V1 / "world.json").model_dump(mode="json", exclude_none=True)} == stored


def test_a_library_keeps_its_certificate_and_a_policy_still_walks_with_it():
    library = GaitLibrary.load(V1 / "gaits.json")
    assert (library.certificate.contraction, library.soak.strides) == (0.12, 3000)
    assert run_policy(make(library=library), make_policy(V1 / "policy.npz"))[-1]["outcome"] == "goal"


def test_an_evaluation_resumes_with_its_results(tmp_path):
    folder = shutil.copytree(V1 / "evaluation", tmp_path / "evaluation")
    stored = json.loads((folder / "summary.json").read_text())
    with pytest.warns(UserWarning, match="reusing 2 rows of search from an earlier release"):
        assert evaluate("search", "Open", 2, out=folder)["policies"] == stored["policies"]
    assert evaluate("search", "Open", 3, out=folder)["policies"]["search"]["episodes"] == 3


V2 = Path(__file__).parent / "v2"


def test_version_2_of_a_library_keeps_its_state_mask():
    library = GaitLibrary.load(V2 / "gaits.json")
    assert (len(library), library.viability.limit_share, library.soak.strides) == (15, 1.5, 5000)


def test_version_2_of_a_policy_keeps_its_observation():
    assert run_policy(make("Unmapped"), make_policy(V2 / "policy.npz"))


def test_version_2_of_an_evaluation_keeps_its_rows(tmp_path):
    folder = shutil.copytree(V2 / "evaluation", tmp_path / "evaluation")
    stored = rows(folder)
    evaluate("mpc", "Open", 2, out=folder)  # another policy, so that these rows are only read and written again
    assert [{name: row[name] for name in stored[0]} for row in rows(folder)[2:]] == stored


V3 = Path(__file__).parent / "v3"


def test_version_3_keeps_its_humanoid(tmp_path):
    library = GaitLibrary.load(V3 / "gaits.json")
    library.save(tmp_path / "again.json")
    assert GaitLibrary.load(tmp_path / "again.json").gaits == library.gaits
    assert GaitLibrary.load(tmp_path / "again.json").measured_sections == library.measured_sections
    assert run_policy(make(library=library), make_policy("search"))[-1]["outcome"] == "goal"


def test_version_3_keeps_its_rows_and_its_table(tmp_path):
    folder = shutil.copytree(V3 / "table", tmp_path / "table")
    stored, table = rows(folder / "Clutter"), (folder / "table.md").read_text("utf-8")
    evaluate("random", "Clutter", 1, out=folder / "Clutter")
    assert [{name: row[name] for name in stored[0]} for row in rows(folder / "Clutter")[1:]] == stored
    cells = add_results(evaluate, [], [], 1, 0, folder)["Clutter"].cells
    assert f"| Task | {' | '.join(f'`{label}`' for label in cells)} |" in table
    for field, scale, form in (("success", 100, "{:.1f} (21–100)"), ("spl", 1, "{:.2f}"), ("time", 1, "{:.1f}")):
        assert " | ".join(form.format(scale * getattr(cell, field)) for cell in cells.values()) in table


V4 = Path(__file__).parent / "v4"


def test_version_4_adds_speed_limits_to_the_same_library(tmp_path):
    library, earlier = GaitLibrary.load(V4 / "gaits.json"), GaitLibrary.load(V3 / "gaits.json")
    assert library.robot.speed_limits[:6].tolist() == [32, 20, 32, 20, 30, 30]
    assert (library.digest, library.measured_sections) == (earlier.digest, earlier.measured_sections)
    library.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads((V4 / "gaits.json").read_text()) | {
        "version": 6
    }


def test_version_2_of_the_table_keeps_its_errors_and_misfits():
    (result,) = add_results(evaluate, [], [], 1, 0, V4).values()
    assert (result.cells["crash:P"].errors, result.cells["blind"].errors, list(result.misfits)) == (1, 0, ["mine.npz"])


V5 = Path(__file__).parent / "v5"


def test_version_5_is_a_fitted_library(tmp_path):
    library = GaitLibrary.load(V5 / "gaits.json")
    library.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads((V5 / "gaits.json").read_text()) | {
        "version": 6
    }


def test_version_3_of_a_policy_gives_velocities():
    env = make("Hallway", library=V5 / "gaits.json", actions="velocity", flow=0.01)
    assert run_policy(env, make_policy(V5 / "policy.npz"))[-1]["outcome"] == "goal"


def test_version_2_of_a_world_keeps_its_people_and_places(tmp_path):
    world = World.load(V5 / "world.json")
    world.save(tmp_path / "again.json")
    assert (len(world.people), len(world.places)) == (2, 2)
    assert json.loads((tmp_path / "again.json").read_text()) | {"version": 2} == json.loads(
        (V5 / "world.json").read_text()
    )


def test_version_4_of_an_evaluation_keeps_its_measures_and_trajectories(here):
    folder = shutil.copytree(V5 / "evaluation", here / "evaluation")
    shutil.copy(V5 / "world.json", here)
    (stored,) = rows(folder)
    evaluate("random", "Building", world="world.json", out=folder)
    assert {name: rows(folder)[1][name] for name in stored} == stored and stored["people_delay"]
    paths = np.load(folder / stored["trajectory"])
    assert (paths["version"], paths["people"].shape) == (1, (len(paths["times"]), 2, 2))


def test_version_3_of_the_table_keeps_its_courtesy():
    stored = json.loads((V5 / "table.json").read_text())["results"]["Building rush"]["cells"]
    (result,) = add_results(evaluate, [], [], 1, 0, V5).values()
    assert {label: cell.courteous for label, cell in result.cells.items()} == {
        label: cell["courteous"] for label, cell in stored.items()
    }


def test_version_4_of_a_policy_attends():
    env = make("Building", actions="velocity", observation=["goal", "people:2"])
    assert run_policy(env, make_policy(V5 / "training"))


def test_version_2_of_a_training_folder_resumes(tmp_path):
    pytest.importorskip("sb3_contrib")
    folder = shutil.copytree(V5 / "training", tmp_path / "training")
    assert main(["train", "--out", str(folder), "--resume", "--steps", "16384"]) == 0
    assert [point["steps"] for point in json.loads((folder / "curve.json").read_text())["curve"]] == [8192, 16_384]


V6 = Path(__file__).parent / "v6"


def test_version_3_of_a_training_folder_resumes_with_both_rates(tmp_path):
    pytest.importorskip("sb3_contrib")
    folder = shutil.copytree(V6 / "training", tmp_path / "training")
    (first,) = json.loads((folder / "curve.json").read_text())["curve"]
    assert main(["train", "--out", str(folder), "--resume", "--steps", "16384"]) == 0
    kept, added = json.loads((folder / "curve.json").read_text())["curve"]
    assert kept == first and first.keys() >= {"success", "courteous"}
    assert added.keys() == first.keys() | {"training_falls"}


def test_a_run_that_began_in_social_v0_goes_on_in_its_worlds(tmp_path):
    pytest.importorskip("sb3_contrib")
    folder = shutil.copytree(V1 / "training", tmp_path / "training")
    settings = json.loads((folder / "settings.json").read_text())
    settings["task"], settings["options"]["people"] = "Social", [5, 10]
    (folder / "settings.json").write_text(json.dumps(settings))
    for steps in ("16384", "24576"):
        assert main(["train", "--out", str(folder), "--resume", "--steps", steps]) == 0
    options = json.loads((folder / "settings.json").read_text())["options"]
    assert options["generator"] == "biped_env:social_world,circle=true,people=[5,10]"


def test_an_evaluation_with_sensor_noise_resumes_under_its_parts_of_perception(tmp_path):
    folder = shutil.copytree(V2 / "evaluation", tmp_path / "evaluation")
    (folder / "settings.json").write_text(
        json.dumps(json.loads((folder / "settings.json").read_text()) | {"sensor_noise": 0.1})
    )
    with pytest.raises(InputError, match="perception was"):
        evaluate("mpc", "Open", 1, out=folder)
    assert evaluate("mpc", "Open", 1, out=folder, perception={"rays": 0.1, "jitter": 0.1})


def test_a_training_run_with_sensor_noise_resumes_under_its_parts_of_perception(tmp_path):
    pytest.importorskip("sb3_contrib")
    folder = shutil.copytree(V1 / "training", tmp_path / "training")
    settings = json.loads((folder / "settings.json").read_text())
    settings["options"] |= {"sensor_noise": 0.1, "perception": {"delay": 0.2}}
    (folder / "settings.json").write_text(json.dumps(settings))
    assert main(["train", "--out", str(folder), "--resume", "--steps", "16384"]) == 0
    options = json.loads((folder / "settings.json").read_text())["options"]
    assert options["perception"] == {"delay": 0.2, "rays": 0.1, "jitter": 0.1}


def test_version_3_of_a_world_keeps_what_its_map_gets_wrong():
    path = Path(__file__).parent / "v7/world.json"
    stored = json.loads(path.read_text())
    assert {"version": 3, **World.load(path).model_dump(mode="json", exclude_none=True)} == stored
    assert stored["unmapped"] and stored["gone"]


V8 = Path(__file__).parent / "v8"


def test_version_4_of_a_world_and_6_of_a_library_keep_their_ground(tmp_path):
    world, library = World.load(V8 / "world.json"), GaitLibrary.load(V8 / "gaits.json")
    for name, stored in (("world.json", world), ("gaits.json", library)):
        stored.save(tmp_path / name)
        assert json.loads((tmp_path / name).read_text()) == json.loads((V8 / name).read_text()) and stored.ground
    assert run_policy(make("Terrain", library=library, world=world), make_policy("search"))[-1]["outcome"] == "goal"


def test_version_5_of_a_policy_reads_scans():
    assert run_policy(make("Office"), make_policy(V8 / "policy.npz"))


def test_version_4_of_a_training_folder_resumes(tmp_path):
    pytest.importorskip("sb3_contrib")
    folder = shutil.copytree(V8 / "training", tmp_path / "training")
    assert main(["train", "--out", str(folder), "--resume", "--steps", "16384"]) == 0
    assert [point["steps"] for point in json.loads((folder / "curve.json").read_text())["curve"]] == [8192, 16_384]


def test_version_5_of_an_evaluation_keeps_its_costs(tmp_path):
    folder = shutil.copytree(V8 / "evaluation", tmp_path / "evaluation")
    stored = rows(folder)
    evaluate("random", "Open", 2, out=folder)
    assert [row for row in rows(folder) if row["policy"] == "greedy"] == stored and stored[0]["cost_proximity"]
