"""A cache that is damaged, unwritable or out of date never stops a run, and never changes a result."""

import functools

import numba
import pytest

from biped_env.support import kernel_cache
from biped_env.support.kernel_cache import KernelCache, source_digest


def double(number):
    return 2 * number


def run(number=21):
    """The result of a newly made kernel, and whether it had to be compiled."""
    dispatcher = numba.njit(double)
    dispatcher._cache = KernelCache(double, "test")
    return dispatcher(number), not dispatcher._cache_hits


def flipped(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[:40]),
        ("nbc", lambda data: bytes(len(data))),
        ("nbc", flipped),
    ],
)
def test_a_damaged_entry_is_compiled_again_and_mended(cache, suffix, damage):
    assert run() == (42, True)
    (path,) = cache.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(42, True), (42, False)]


def test_code_that_was_filed_under_other_types_is_not_run(cache):
    run(1), run(1.0)
    for_integers, for_floats = sorted(cache.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert run(0.25) == (0.5, True)


def test_with_nowhere_to_write_it_says_so_once_and_leaves_nothing(cache, monkeypatch, capsys):
    cache.touch()
    monkeypatch.setattr("tempfile.tempdir", str(cache.parent))
    monkeypatch.setattr(KernelCache, "has_announced_failure", False)
    assert [run(), run()] == [(42, True), (42, True)]
    assert capsys.readouterr().err.count(f"cannot write to the cache in {cache}") == 1
    assert list(cache.parent.iterdir()) == [cache]


@pytest.mark.parametrize(
    "statement",
    [
        "from planners.inner import SIZE",
        "from planners import inner",
        "from planners import (\n    other,\n    inner as renamed,\n)",
        "import planners.inner",
        "def late():\n    from planners.inner import SIZE",
    ],
)
def test_an_edit_to_any_imported_module_changes_the_key(tmp_path, monkeypatch, statement):
    def digest(inner):
        (tmp_path / "planners/inner.py").write_text(inner)
        for name in ("_imports_of", "_source_of"):  # each gets an empty memory, until the test ends
            monkeypatch.setattr(kernel_cache, name, functools.cache(getattr(kernel_cache, name).__wrapped__))
        return source_digest.__wrapped__("planners.outer")

    (tmp_path / "planners").mkdir()
    (tmp_path / "planners/outer.py").write_text("from planners.middle import thing\n")
    (tmp_path / "planners/middle.py").write_text(statement + "\n")
    monkeypatch.setattr(kernel_cache, "_SOURCE_ROOT", tmp_path)
    assert digest("SIZE = 1") == digest("SIZE = 1") != digest("SIZE = 2")
