"""`evaluate`: the same test worlds for every policy."""

import json
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from biped_env.support.errors import InputError, require_between, require_count
from biped_env.support.files import PathLike, write_document
from biped_env.support.progress import Progress, silent
from biped_env.support.provenance import versions
from biped_env.worlds.generators.seeds import TEST_SEEDS
from biped_env.worlds.world import build_scene
from planners.evaluation.children import Children, Reply
from planners.evaluation.cluster import run_on_cluster
from planners.evaluation.digests import digest_of_file
from planners.evaluation.episode import Record, Wrapper
from planners.evaluation.fingerprint import Fingerprint, from_working_folder
from planners.evaluation.job import Job, Policies
from planners.evaluation.store import VERSION, Store, folder_of_its_own
from planners.registry import is_built_in, policy_file

DEFAULT_EPISODES = 100


def evaluate(
    policies: Policies,
    task: str = "Clutter",
    episodes: int | None = None,
    *,
    out: PathLike | None = None,
    seed: int = TEST_SEEDS.start,
    workers: int = 1,
    scheduler: str | None = None,
    timeout: float = 60.0,
    wrappers: Sequence[Wrapper | str] = (),
    keep_apart: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> dict[str, Any]:
    """Run each policy on the seeds from `seed` on, and return the summary. See docs/evaluation.md.

    `policies` are names for `make_policy`, or a dict from labels to names, policies or their factories.
    `options` are the environment's, but `backend` defaults to "poly" and `world` may be a folder.
    `timeout` is in seconds for one decision. With `out`, results are saved as they come, and a run resumes.
    With `keep_apart`, an `out` that holds another evaluation gives way to `out-2`, and so on.
    """
    job = Job(policies, task, options if "physics" in options else {"backend": "poly", **options}, wrappers)
    episodes = (len(job.worlds) or DEFAULT_EPISODES) if episodes is None else episodes
    require_count("episodes", episodes)
    require_count("seed", seed, 0)
    require_count("workers", workers)
    require_between("timeout", timeout, 0.01, 1e6)
    if scheduler and workers > 1:
        raise InputError("give workers or a scheduler, not both: the cluster has its own workers")
    settings = {**job.settings(), "episodes": episodes, "first_seed": seed, "timeout": timeout}
    settings = json.loads(json.dumps(settings, default=lambda value: value.tolist()))  # without numpy's types
    folder = None if out is None else folder_of_its_own(Path(out), settings) if keep_apart else Path(out)
    store = Store(folder, settings)
    seeds = range(seed, seed + episodes)

    with closing(Children(job.setup(timeout))) as children:
        probes = _probe(job, children, seeds[0])
        store.admit({label: _fingerprint(job, probe) for label, probe in probes.items()}, _as_released(job))
        missing = {each: [label for label in job.policies if (label, each) not in store.records] for each in seeds}
        requests = [job.request(labels, each - seed, each) for each, labels in missing.items() if labels]
        total = episodes * len(job.policies)
        done = total - sum(len(request.labels) for request in requests)
        progress("Evaluating", done, total)
        files = [path for probe in probes.values() for path in probe.files]
        results = (
            run_on_cluster(children.setup, requests, files, scheduler) if scheduler else children.map(requests, workers)
        )
        failing: set[str] = set()
        with closing(results):
            for replies in results:
                _note_files(store, job, replies)
                store.add([_located(job, reply.record, reply.record.seed - seed) for reply in replies])
                _warn_of_errors(replies, failing)
                done += len(replies)
                progress("Evaluating", done, total)

    store.rewrite()
    by_policy = {label: [store.records[label, each] for each in seeds] for label in job.policies}
    head = {"version": VERSION, "settings": settings, "versions": versions(), "folder": folder and str(folder)}
    return _conclude(
        {**head, "sees": {label: _sight(job, probe) for label, probe in probes.items()}}, by_policy, folder
    )


def _probe(job: Job, children: Children, seed: int) -> dict[str, Reply]:
    """Each policy's first decision. One of the user's gets a fresh process, so that the files in it are its own."""
    probes: dict[str, Reply] = {}
    for label in sorted(job.policies, key=lambda label: not is_built_in(job.policies[label])):
        if not all(is_built_in(job.policies[done]) for done in probes):
            children.release_idle()
        (probes[label],) = children.run(job.request([label], 0, seed, is_probe=True))
    return {label: probes[label] for label in job.policies}


def _fingerprint(job: Job, probe: Reply) -> Fingerprint:
    parts = job.shared_parts() | (probe.parts or dict.fromkeys(["its code"]))
    return Fingerprint(parts=parts, files=from_working_folder(probe.files))


def _as_released(job: Job) -> list[str]:
    """Version 1 knew the user's code only by name, scored some models wrongly, and let goals count through walls."""
    scenes = (build_scene(world, job.library.radius) for world in job.worlds.values())
    if job.checked.generator or any(len(scene.goal.screens) for scene in scenes):
        return []
    files = {
        label: isinstance(source, str | Path) and policy_file(str(source)) for label, source in job.policies.items()
    }
    return [
        label for label, file in files.items() if is_built_in(job.policies[label]) or (file and file.suffix == ".npz")
    ]


def _note_files(store: Store, job: Job, replies: list[Reply]) -> None:
    """A file that no probe saw may matter to any of the user's policies. A known one must be as it was."""
    known = {path: digest for label in job.policies for path, digest in store.fingerprints[label].files.items()}
    for reply in replies:
        for path, digest in from_working_folder(reply.files).items():
            if digest != (known.get(path) or digest_of_file(path)):
                raise InputError(f"{path} changed during the run, or a worker has another file there; run again")
            if path not in known:
                for label, source in job.policies.items():
                    if label == reply.record.policy or not is_built_in(source):
                        store.fingerprints[label].files[path] = known[path] = digest
                store.save_settings()


def _warn_of_errors(replies: list[Reply], failing: set[str]) -> None:
    """Once for each policy, and at once, since the run may be long."""
    for record in (reply.record for reply in replies):
        if record.error and record.policy not in failing:
            failing.add(record.policy)
            warnings.warn(f"{record.policy} failed on seed {record.seed}: {record.error}", stacklevel=3)


def _located(job: Job, record: Record, episode: int) -> Record:
    replay = "" if record.outcome == "goal" else job.replay(record.policy, episode, record.seed)
    return replace(record, world=job.world_name(episode), replay=replay)


def _sight(job: Job, probe: Reply) -> dict[str, Any]:
    """A policy is an upper bound if it knows what the task's robot cannot."""
    has_movers = probe.has_movers or any(world.moving for world in job.worlds.values())
    knows_future = has_movers and probe.sees.get("movers") == "future"
    knows_unseen = job.checked.task == "Unmapped" and probe.sees.get("map") == "whole"
    return {"map": "unstated", "movers": "unstated", **probe.sees, "upper_bound": knows_future or knows_unseen}


def _conclude(head: dict[str, Any], episodes: dict[str, list[Record]], folder: Path | None) -> dict[str, Any]:
    # Imported here because scipy.stats and matplotlib would add a second to every `import planners`.
    from biped_env.rendering.figures import save_figure
    from planners.evaluation.plots import plot_summary
    from planners.evaluation.summary import summarise

    summary = {**head, **summarise(episodes)}
    if folder:
        write_document(folder / "summary.json", summary)
        save_figure(plot_summary(summary, episodes), folder / "summary.png")
    return summary
