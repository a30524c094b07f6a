"""The manual's examples, the direction of imports, and what an install holds."""

import ast
import graphlib
import os
import re
import shlex
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import reference
from actions import LEFT, RIGHT, STRAIGHT
from biped_cli.main import parse
from helpers import make, rollout

pytestmark = pytest.mark.usefixtures("in_process")
ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = [
    *(f"biped_env.{name}" for name in ("support", "robot", "control", "worlds", "gaits", "people", "backends")),
    "biped_env.estimation",
    *(f"biped_env.{name}" for name in ("episode", "rendering", "simulated", "fitting", "env", "vector", "view")),
    *(f"biped_env.{name}" for name in ("episode_view", "wrappers", "__init__")),
    "planners",
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for package in ("biped_env", "planners")
    for path in (ROOT / package).rglob("*.py")
}


def blocks(languages):
    return [
        pytest.param(text, id=f"{page.stem}-{index}")
        for page in PAGES
        for index, text in enumerate(re.findall(rf"```(?:{languages})\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    ]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, tmp_path, monkeypatch):
    if "sb3" in code:
        pytest.importorskip("sb3_contrib")
    if "torch" in code:
        pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    exec(code, {"__name__": "example"})


@pytest.mark.parametrize("lines", [block for block in blocks("sh|text") if "biped " in block.values[0]])
def test_command_lines_parse(lines):
    for line in re.findall(r"\bbiped (.*)", lines):
        assert callable(parse(shlex.split(line, comments=True)).run)


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_reference_is_up_to_date(name):
    pytest.importorskip("stable_baselines3")
    assert (ROOT / "docs" / name).read_text("utf-8") == reference.PAGES[name](), "run `python docs/reference.py`"


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere_and_no_figure_is_missing(page):
    text = page.read_text("utf-8")
    assert not re.search(r"@[A-Z_]+@", text)
    for link in re.findall(r"\]\((?!http)([^)\s]+)\)", text):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors_of(target)), link


def layer_of(module):
    return next((index for index, layer in enumerate(LAYERS) if f"{module}.".startswith(f"{layer}.")), None)


def imports_of(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    found = [(node.module, alias.name) for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names]
    return {name for module, item in found for name in (module, f"{module}.{item}") if name in MODULES}


def test_imports_point_one_way_and_form_no_cycle():
    graph = {module: imports_of(path) for module, path in MODULES.items()}
    for module, imported in graph.items():
        assert layer_of(module) is not None, f"{module} has no layer"
        assert all(layer_of(other) <= layer_of(module) for other in imported), module
    graphlib.TopologicalSorter(graph).prepare()  # raises on a cycle


def test_every_folder_of_code_is_installed_and_none_as_scripts_or_assets():
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert {module.rpartition(".")[0] for module in MODULES} <= set(packages)
    top_level = metadata.distribution("biped-env").read_text("top_level.txt").split()
    assert sorted(top_level) == ["biped_cli", "biped_env", "planners"]


def test_an_episode_runs_as_plain_python_with_the_same_result():
    code = """import gymnasium as gym
env = gym.make("biped_env:BipedNav/Crossing-v0", backend="poly", noise=1); env.reset(seed=0)
print(*[env.step(action)[0].sum() for action in (0, 1, 2)])"""
    plain = subprocess.run(
        [sys.executable, "-W", "error", "-c", code], capture_output=True, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}
    )
    assert plain.returncode == 0, plain.stderr
    compiled = [obs.sum() for obs, *_ in rollout(make("Crossing", noise=1), [STRAIGHT, LEFT, RIGHT], seed=0)]
    assert [float(word) for word in plain.stdout.split()] == pytest.approx(compiled, abs=1e-3)


def test_pydantic_is_new_enough_for_what_we_use():
    """Until 2.10 it warns of any field whose name begins with `model_`, and we have one."""
    (line,) = [each for each in metadata.requires("biped-env") if each.startswith("pydantic")]
    assert not Requirement(line).specifier.contains("2.9.2")
