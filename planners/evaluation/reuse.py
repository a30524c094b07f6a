"""Which of a folder's rows still hold.

Our policies and saved models are known by digests. Nothing can know all that a user's code depends on, so its rows are
kept only on request, or to resume a run, and only if a few of them play out again exactly as they did.
"""

import inspect
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from biped_env.support.digests import digest_of, digest_of_file
from biped_env.worlds.world import build_scene
from planners.evaluation.children import Children
from planners.evaluation.job import Job, name_of
from planners.evaluation.store import Store
from planners.naming import module_file, split_options
from planners.registry import files_of, is_built_in, is_saved, is_shipped_network, policy_file
from planners.release import our_release

_LIBRARIES = ("biped_env", "gymnasium")  # generators and wrappers from these packages are no code of the user's


def fingerprint(job: Job, label: str) -> dict[str, Any]:
    """Return what a policy's rows depend on, beside the folder's settings.

    The keys name each thing in words, and the values are digests.
    """
    source, sensing, wrappers = job.entries[label]
    files = [*files_of(source), *filter(None, map(file_of, users_code(job, label)))]
    return {
        "biped-env": our_release(),
        "the library": digest_of([each and each.model_dump() for each in job.library.measured_sections]),
        "its observation": repr(sensing),
        "a wrapper": [name_of(each) for each in wrappers],
        **({"the kind of actions": kind} if (kind := job.options.get("actions")) else {}),
        **{path.name: digest_of_file(path) for path in files},
    }


def why_stale(job: Job, store: Store, label: str, keep: bool, children: Children) -> str:
    """Say why a policy's stored rows no longer hold. The text is empty if they do."""
    rows = [row for row in store.rows_of(label) if not row.error]
    old, new, source = store.stored["fingerprints"].get(label), fingerprint(job, label), job.entries[label].source
    is_users = bool(users_code(job, label))
    if changed := [name for name in old | new if old.get(name) != new.get(name)] if old else []:
        return f"{changed[0]} has changed"
    if store.stored["policies"].get(label) != name_of(source):
        return "it is another policy now"
    if old is None:
        if any(row.upper_bound for row in rows) or not _scores_as_in_version_1(job, label):
            return "the folder has no fingerprint of it"
        warnings.warn(f"reusing {len(rows)} rows of {label} from an earlier release", stacklevel=3)
    elif is_users and not (keep or label in store.unfinished):
        return "your own code may have changed (--keep reuses its rows)"
    elif is_users or not is_built_in(source):  # a saved model may call on code too
        rows = [row for row in rows if row.trace]
        for row in dict.fromkeys(rows[index] for index in (0, len(rows) // 2, -1) if rows):
            again = children.run(job.request(label, row.seed)).record
            if (again.trace, again.world_digest) != (row.trace, row.world_digest):
                return f"it now acts otherwise on seed {row.seed}"
    return ""


def users_code(job: Job, label: str) -> list[Any]:
    """Return whichever of the policy, its wrappers, the generator and the model of people are the user's own code."""
    source, _, wrappers = job.entries[label]
    is_known = is_built_in(source) or is_saved(source)
    others = filter(None, [job.options.get("generator"), job.options.get("people_model"), *wrappers])
    return [source] * (not is_known) + [each for each in others if not _is_from_library(each)]


def _is_from_library(code: Any) -> bool:
    """Tell whether a generator or a wrapper is named as one of this package's or of Gymnasium's."""
    return isinstance(code, str) and code.partition(":")[0].partition(".")[0] in _LIBRARIES


def file_of(code: Any) -> Path | None:
    """Return the file in which a name, function, class or object is defined. What was typed at a prompt has none."""
    if isinstance(code, str):
        return module_file(split_options(code)[0].partition(":")[0])
    code = getattr(code, "func", code)  # of a partial
    with suppress(TypeError, OSError):
        return Path(inspect.getfile(code if inspect.isclass(code) or inspect.isroutine(code) else type(code)))
    return None


def _scores_as_in_version_1(job: Job, label: str) -> bool:
    """Tell whether a policy would score now as it did in version 1 of the folders.

    That version knew the user's code only by name, scored some models wrongly, and let goals count through walls.
    """
    source, sensing, wrappers = job.entries[label]
    file = isinstance(source, str | Path) and policy_file(str(source))
    is_goal_occluded = any(len(build_scene(world, job.library.radius).goal.occluders) for world in job.worlds.values())
    if is_shipped_network(source) and job.rule.average > 1:  # it had one network for every dwell rule
        return False
    is_known = is_built_in(source) or bool(file and file.suffix == ".npz")
    return is_known and not (is_goal_occluded or job.checked.generator or sensing or wrappers)
