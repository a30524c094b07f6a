"""`evaluate`: the same test worlds for every policy."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from biped_env.support.errors import InputError, require_between, require_count
from biped_env.support.files import PathLike, write_document
from biped_env.support.progress import Progress, silent
from biped_env.support.provenance import versions
from biped_env.worlds.generators.seeds import TEST_SEEDS
from planners.evaluation.dispatch import run_locally, run_on_cluster
from planners.evaluation.episode import Record
from planners.evaluation.job import Job, Policies
from planners.evaluation.store import VERSION, Store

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
    progress: Progress = silent,
    **options: Any,
) -> dict[str, Any]:
    """Run each policy on the seeds from `seed` on, and return the summary. See docs/policies.md.

    `policies` are names for `make_policy`, or a dict from labels to names, policies or their factories.
    `options` are the environment's, but `backend` defaults to "poly" and `world` may be a folder.
    `timeout` is in seconds for one decision. With `out`, results are saved as they come, and a run resumes.
    """
    job = Job(policies, task, {"backend": "poly", **options})
    episodes = (len(job.worlds) or DEFAULT_EPISODES) if episodes is None else episodes
    require_count("episodes", episodes)
    require_count("seed", seed, 0)
    require_count("workers", workers)
    require_between("timeout", timeout, 0.01, 1e6)
    if scheduler and workers > 1:
        raise InputError("give workers or a scheduler, not both: the cluster has its own workers")
    settings = {**job.settings(), "episodes": int(episodes), "first_seed": int(seed), "timeout": timeout}
    store = Store(None if out is None else Path(out), settings)

    seeds = range(seed, seed + episodes)
    missing = {each: [label for label in job.policies if (label, each) not in store.records] for each in seeds}
    requests = [job.request(labels, each - seed, each, timeout) for each, labels in missing.items() if labels]
    total = episodes * len(job.policies)
    progress("Evaluating", len(store.records), total)
    results: Any = run_on_cluster(requests, scheduler) if scheduler else run_locally(requests, workers)
    try:
        with closing(results):
            for records in results:
                store.add([_located(job, record, record.seed - seed) for record in records])
                progress("Evaluating", len(store.records), total)
    except InputError:
        store.discard_if_empty()  # so that a mistyped policy does not claim the folder
        raise
    by_policy = {label: [store.records[label, each] for each in seeds] for label in job.policies}
    return _conclude(store, settings, by_policy, out)


def _located(job: Job, record: Record, episode: int) -> Record:
    replay = "" if record.outcome == "goal" else job.replay(record.policy, episode, record.seed)
    return replace(record, world=job.world_name(episode), replay=replay)


def _conclude(
    store: Store, settings: dict[str, Any], episodes: dict[str, list[Record]], out: PathLike | None
) -> dict[str, Any]:
    # Imported here because scipy.stats and matplotlib would add a second to every `import planners`.
    from biped_env.rendering.figures import save_figure
    from planners.evaluation.plots import plot_summary
    from planners.evaluation.summary import summarise

    summary = {"version": VERSION, "settings": settings, "versions": versions(), **summarise(episodes)}
    if out is not None:
        store.rewrite([record for records in episodes.values() for record in records])
        write_document(Path(out) / "summary.json", summary)
        save_figure(plot_summary(summary, episodes), Path(out) / "summary.png")
    return summary
