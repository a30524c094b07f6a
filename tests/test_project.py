"""The manual's examples, and the direction of imports."""

import ast
import re
import shlex
from pathlib import Path

import pytest

from biped_cli.main import parse

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = [
    *(f"biped_env.{name}" for name in ("compiled", "errors", "files", "progress", "provenance", "randomness")),
    *(f"biped_env.{name}" for name in ("robot", "control", "gaits", "worlds", "backends")),
    *(f"biped_env.{name}" for name in ("manoeuvres", "observation", "reward", "info", "episode")),
    *(f"biped_env.{name}" for name in ("stepping", "options", "simulation", "rendering", "env", "vector", "__init__")),
    "planners",
    "scripts",
]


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
    monkeypatch.chdir(tmp_path)
    exec(code, {"__name__": "example"})


@pytest.mark.parametrize("lines", [block for block in blocks("sh|text") if "biped " in block.values[0]])
def test_command_lines_parse(lines):
    for line in re.findall(r"\bbiped (.*)", lines):
        assert callable(parse(shlex.split(line, comments=True)).run)


def layer_of(module):
    return next((index for index, layer in enumerate(LAYERS) if f"{module}.".startswith(f"{layer}.")), None)


def test_imports_point_one_way():
    for path in (path for package in ("biped_env", "planners") for path in (ROOT / package).rglob("*.py")):
        own = layer_of(".".join(path.relative_to(ROOT).with_suffix("").parts))
        assert own is not None, f"{path} has no layer"
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and (other := layer_of(node.module)) is not None:
                assert other <= own, f"{path} imports {node.module}"
