"""The episodes that are pinned as they were at the first release."""

from functools import partial
from itertools import product

from promises.traces import planned, single, vector, worlds

TASKS = ["Open", "Clutter", "Crossing", "Crowd"]

TRACES = {f"worlds-{task}": partial(worlds, task) for task in TASKS}
for task, backend, library in product(TASKS, ["poly", "hzd", "pybullet"], ["turn3", "turn5", "turn9", "pace"]):
    strides = 2 if backend == "pybullet" else 12
    TRACES[f"single-{task}-{backend}-{library}"] = partial(single, task, strides, backend=backend, library=library)
TRACES["single-noise"] = partial(single, "Crowd", 40, backend="poly", noise=1, dwell=(2, 2), num_worlds=3)
TRACES["single-pybullet-push"] = partial(single, "Crossing", 10, push=0.1, friction=0.8, payload=0.3)
for task, mode in product(TASKS, ["NextStep", "SameStep", "Disabled"]):
    TRACES[f"vector-{task}-{mode}"] = partial(vector, task, 16, backend="poly", noise=1, autoreset_mode=mode)
TRACES["vector-hzd-pool"] = partial(vector, "Crossing", 20, backend="hzd", library="pace", num_worlds=2)
TRACES["vector-pybullet"] = partial(vector, "Crossing", 4, backend="pybullet", library="turn9")
for task, name in product(TASKS, ["mpc", "mpc,fallback=swept", "search", "rrt", "ppo", "random"]):
    TRACES[f"policy-{task}-{name}"] = partial(planned, task, name)
for name in ["mpc", "search", "rrt"]:
    TRACES[f"policy-dwell-{name}"] = partial(planned, "Crowd", name, library="turn9", dwell=(2, 2), noise=1)
