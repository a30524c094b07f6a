"""The processes of a design: how many there are, how they end, and what they report."""

import multiprocessing
import os
import time
from functools import partial

import numpy as np
import pytest

from biped_cli.main import main, parse
from biped_cli.terminal import progress_bars
from biped_env import InputError
from biped_env.support import cores
from biped_env.support.jobs import resumable_jobs
from biped_env.support.progress import silent


def pool_size(folder, workers=None):
    with resumable_jobs(folder / "trials", silent, workers) as jobs:
        return jobs._pool._max_workers


def test_only_the_cores_that_it_may_use_count(tmp_path, monkeypatch):
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {3, 4, 5}, raising=False)
    assert (pool_size(tmp_path), pool_size(tmp_path, workers=12)) == (3, 12)
    for quota, expected in [("max 100000", 3), ("150000 100000", 2), ("900000 100000", 3)]:
        (tmp_path / "cpu.max").write_text(quota)
        assert pool_size(tmp_path) == expected


def test_the_flag_reaches_the_pool(here, capsys):
    assert parse(["gaits", "design", "--workers", "3"]).workers == 3
    assert main(["gaits", "certify", "omni", "--workers", "0"]) == 2
    assert "workers must be a whole number of at least 1" in capsys.readouterr().err


def test_ctrl_c_does_not_wait_for_a_running_job_and_keeps_the_finished(tmp_path):
    def interrupt(stage, done, total):
        if done:
            raise KeyboardInterrupt

    before = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt), resumable_jobs(tmp_path / "trials", interrupt, workers=1) as jobs:
        jobs.run("stage", {"quick": partial(np.ones, 1), "endless": partial(time.sleep, 3600)})
    assert set(multiprocessing.active_children()) <= before
    assert [path.name for path in (tmp_path / "trials").iterdir()] == ["quick.npy"]


def test_a_second_design_cannot_take_the_firsts_folder(tmp_path):
    with resumable_jobs(tmp_path / "trials", silent):
        with pytest.raises(InputError, match="in use by another run"):
            pool_size(tmp_path)
        assert (tmp_path / "trials").is_dir()


def test_a_log_gets_lines_as_the_work_goes_on(capsys, monkeypatch):
    clock = iter(range(0, 1000, 3))
    monkeypatch.setattr("biped_cli.terminal.monotonic", lambda: next(clock))
    with progress_bars() as progress:
        for done in [*range(11), 10]:
            progress("Trimming", done, 10)
        lines = capsys.readouterr().err.splitlines()
    assert lines == [f"0:00:{3 * done + 3:02} Trimming: {10 * done}%" for done in (1, 5, 9, 10)]
