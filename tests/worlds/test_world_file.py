import json
import math

import pytest

from biped_env import InputError, World
from biped_env.support.files import MAX_BYTES, write_document
from biped_env.worlds.generators.crowd import crowd_world
from biped_env.worlds.limits import MAX_MOVING, MAX_VERTICES
from biped_env.worlds.world import build_scene
from helpers import box

CLEAN = {
    "version": 1,
    "bounds": [0, 0, 10, 10],
    "start": [1, 1, 0.001],
    "goal": [9, 9],
    "goal_radius": 1.0,
    "obstacles": [{"polygon": [[3, 3], [5, 3], [4, 5]]}, {"circle": [7, 2, 0.5]}],
    "moving": [{"radii": [0.4, 0.4], "path": [[0, 9, 5], [25, 1, 5]]}],
}
YAML = """# a café

version: 1
bounds: [0, 0, 010, 1e1]
start: [1, 1, 1e-3]
goal:\t[9, 9]
obstacles:
\t- polygon: [[3, 3], [5, 3], [4, 5], [3, 3]]
\t- circle: [7, 2, .5]
moving: [{radii: [0.4, 0.4], path: [[25, 1, 5], [0, 9, 5]]}]
"""


@pytest.fixture
def load(tmp_path):
    def loaded(text, name="world.json", **how):
        (tmp_path / name).write_text(text if isinstance(text, str) else json.dumps(text), **how)
        return World.load(tmp_path / name)

    return loaded


@pytest.mark.parametrize("name", ["world.json", "world.yaml"])
def test_a_world_survives_its_file(tmp_path, name):
    crowd_world(1).save(tmp_path / name)
    assert World.load(tmp_path / name) == crowd_world(1)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_untidy_files_equal_the_clean_one(load, encoding, newline):
    how = {"encoding": encoding, "newline": newline}
    assert load(YAML, "world.yaml", **how) == load(json.dumps(CLEAN, indent="\t"), **how) == load(CLEAN)


def test_either_winding_gives_the_same_route(load):
    reversed_world = load({**CLEAN, "obstacles": [{"polygon": [[4, 5], [5, 3], [3, 3]]}, CLEAN["obstacles"][1]]})
    theirs, ours = (build_scene(world, 0.2).route.nodes["cost_to_go"] for world in (reversed_world, load(CLEAN)))
    assert theirs == pytest.approx(ours, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": [4, 3.5, 0]}, r"start: .* inside obstacles\[0\]"),
        ({"start": [7, 2.6, 0]}, r"start: .* inside obstacles\[1\]"),
        ({"goal": [11, 9]}, "goal: .* outside the bounds"),
        ({"obstacles": [box(5, -1, 5.001, 11)]}, "goal: .* out of reach"),
        ({"obstacles": [box(5, -1, 6, 5), box(5, 5.39, 6, 11)]}, "goal: .* out of reach"),
        ({"goal": [9, math.nan]}, r"goal\[1\]: expected a finite number"),
        ({"goal": [9, "9,5"]}, r"goal\[1\]: expected a finite number"),
        ({"goal_radius": True}, "goal_radius: expected a number"),
        ({"obstacles": [{"polygon": [[3, 3], [5, 5], [5, 3], [3, 5]]}]}, r"obstacles\[0\].polygon: it crosses itself"),
        ({"obstacles": [{"polygon": [[3, 3], [5, 5], [3, 3]]}]}, r"obstacles\[0\].polygon: .*three distinct"),
        ({"obstacles": [{"cirlce": [7, 2, 1]}]}, r"obstacles\[0\].cirlce: unknown key"),
        ({"goal_raduis": 2}, "goal_raduis: unknown key"),
        ({"moving": [{"radii": [1, 1], "path": [[0, 1, 1], [0, 2, 2]]}]}, r"moving\[0\].path: two different points"),
        ({"version": 5, "new": 1}, "version: 5 is newer"),
        ({"bounds": [10, 10, 0, 0]}, "bounds: expected"),
        ({"bounds": [0, 0, 4000, 4000]}, "bounds: over the limit"),
        ({"obstacles": [{"polygon": [[0, 0]] * (MAX_VERTICES + 1)}]}, "obstacles: .*vertices are over the limit"),
        ({"moving": [{}] * (MAX_MOVING + 1)}, "moving: .*over the limit"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_a_mistake_gets_one_line_with_file_field_and_cause(load, change, message):
    with pytest.raises(InputError, match=f"world.json: {message}") as caught:
        load({**CLEAN, **change})
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", "", "empty"),
        ("a.json", "[]", "keys and values"),
        ("a.json", json.dumps(CLEAN)[:60], "truncated JSON"),
        ("a.json", '{"goal": 1, "goal": 2}', "given twice"),
        ("a.yaml", "goal: 1\ngoal: 2", "given twice"),
        ("a.json", "[" * 100_000, "nesting"),
        ("a.yaml", "[" * 100_000, "nesting"),
        ("a.yaml", "a: &a [1]\nb: [*a, *a]", "alias"),
        ("a.yaml", "a: !!python/object/apply:os.getcwd []", "invalid"),
    ],
    ids=lambda value: value[:12],
)
def test_a_broken_file_is_refused(load, name, text, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load(text, name)


def test_missing_and_huge_files(tmp_path):
    with pytest.raises(InputError, match=r"big.json: No such file"):
        World.load(tmp_path / "big.json")
    with (tmp_path / "big.json").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 32 MB"):
        World.load(tmp_path / "big.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(path, *_, **__):
        path.write_bytes(b"{")
        raise OSError(28, "No space left on device")

    write_document(tmp_path / "a.json", {"kept": 1})
    monkeypatch.setattr(type(tmp_path), "write_text", fill_the_disk)
    with pytest.raises(InputError, match="No space"):
        write_document(tmp_path / "a.json", {"kept": 2})
    assert [json.loads(path.read_text()) for path in tmp_path.iterdir()] == [{"kept": 1}]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.json",
            '// mine\n{"version": "1", /* a\nb */ "bounds": [0, 0, 9, 9,], "start": [1, 1, 0], "goal": [8, 8],}',
        ),
        ("a.json", '```json\n{"version": 1, "bounds": [0, 0, 9, 9], "start": [1, 1, 0], "goal": ["8", 8]}\n```'),
        ("a.yaml", '```yaml\nversion: "1"\nbounds: [0, 0, 9, 9]\nstart: [1, 1, 0]\ngoal: [8, 8]\n```\n'),
    ],
)
def test_comments_fences_and_spare_commas_change_nothing(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert World.load(tmp_path / name) == World(bounds=(0, 0, 9, 9), start=(1, 1, 0), goal=(8, 8))
