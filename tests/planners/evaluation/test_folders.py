"""An evaluation's folder belongs to one run at a time, and survives whatever is written into it."""

import json
import os
import shutil
from pathlib import Path

import pytest

from biped_env import InputError
from biped_env.support.locks import locked
from helpers import policy_source, room, rows
from planners import evaluate
from planners.evaluation.episode import EpisodeRecord
from planners.evaluation.store import Store, claimed_folder

SETTINGS = {"task": "Open", "policies": {"mine": "mine:Mine"}, "timeout": 5.0}
pytestmark = pytest.mark.usefixtures("here", "in_process")


def begun(folder, settings=SETTINGS):
    store = Store(Path(folder), settings)
    store.begin({"mine": {}}, {})
    return store


def test_runs_that_start_together_get_a_folder_each():
    out = Path("runs/evaluation")
    with claimed_folder(out, SETTINGS, True) as first, claimed_folder(out, SETTINGS, True) as second:
        begun(first)  # so it looks like an unfinished run with the same settings
        with claimed_folder(out, SETTINGS, True) as third:
            assert [each.name for each in (first, second, third)] == ["evaluation", "evaluation-2", "evaluation-3"]
    with claimed_folder(out, SETTINGS | {"timeout": 50.0}, True) as resumed:
        assert resumed == first
    assert [path.name for path in Path("runs").iterdir()] == ["evaluation"]


def test_a_folder_that_is_in_use_is_refused():
    with locked(Path("out")), pytest.raises(InputError, match="out is in use by another run"):
        evaluate("random", "Open", 1, out="out")


def test_the_timeout_may_grow_but_not_shrink():
    begun("out").add(EpisodeRecord("mine", 0, "goal"))
    assert len(begun("out", SETTINGS | {"timeout": 50.0}).records) == 1
    assert json.loads(Path("out/settings.json").read_text())["timeout"] == 50
    with pytest.raises(InputError, match=r"timeout was 50.0, and is now 5.0"):
        begun("out")


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("a\0b", r"a\x00b"),
        ("a\rb\nc", r"a\rb\nc"),
        ("caf\udce9", r"caf\udce9"),
        ("end\x1a", r"end\x1a"),
        ("é 日\u3000",) * 2,
    ],
)
def test_odd_text_stays_in_its_cell(text, written):
    begun("out").add(EpisodeRecord("mine", 0, "error", world=text, error=text, trace=text))
    (record,) = Store(Path("out"), SETTINGS).records.values()
    assert (record.world, record.error, record.trace) == (written,) * 3


def test_a_folder_that_an_earlier_release_spoilt_opens():
    begun("out").add(EpisodeRecord("mine", 0, "error", error="bad @ byte"))
    table = Path("out/episodes.csv")
    table.write_text(table.read_text().replace("@", "\0"))
    begun("out")
    assert rows(Path("out"))[0]["error"] == r"bad \x00 byte"


def test_odd_names_and_errors_go_through_a_whole_run():
    Path("mine.py").write_text(policy_source("1 / 0").replace("return 1 / 0", r"raise KeyError(chr(0) + '\udc80')"))
    room().save("a.json")
    try:
        shutil.move("a.json", name := os.fsdecode(b"caf\xe9.json"))
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only valid text as a name")
    with pytest.warns(UserWarning, match="KeyError"):
        evaluate("mine:Mine", world=name, out="out")
    assert [(row["world"], row["replay"]) for row in rows(Path("out"))] == [(r"caf\udce9.json", "")]
