"""The episodes that are pinned as they were at the third release: all that it has beyond the first."""

from functools import partial
from itertools import product

from biped_env import World, posts_world
from promises import release_125987c
from promises.traces import (
    commanded,
    depth_images,
    generated,
    last_stride,
    planned,
    predicted,
    scores,
    single,
    time_limits,
    vector,
)

TASKS = ["Open", "Clutter", "Crossing", "Crowd", "Social", "Unmapped", "Hallway"]
LIBRARIES = ["turn3", "turn5", "turn9", "pace", "agile", "g1", "omni"]
BACKENDS = ["poly", "hzd", "pybullet"]
TRACES = {}

for task, backend, library in product(TASKS, BACKENDS, LIBRARIES):
    if (name := f"single-{task}-{backend}-{library}") not in release_125987c.TRACES:
        TRACES[name] = partial(single, task, 2 if backend == "pybullet" else 10, backend=backend, library=library)

SEEDS = [*range(9), *range(2_000_000, 2_000_003)]
for generator in ["open", "clutter", "crossing", "crowd", "social", "unmapped", "hallway", "posts", "mixed"]:
    TRACES[f"worlds-{generator}"] = partial(generated, f"{generator}_world", SEEDS)
TRACES["worlds-hallway-many"] = partial(generated, "hallway_world", range(100, 160), flow=1.5)
for generator, settings in {
    "open": {"distance": (2, 3)},
    "clutter": {"obstacles": 9, "cover": 0.2, "narrowest": 0.8, "side": 15},
    "crossing": {"obstacles": 4, "cover": 0.1, "narrowest": 1.2, "movers": 2, "speed": 0.5},
    "crowd": {"obstacles": 5, "cover": 0.1, "narrowest": 1.2, "movers": 7, "speed": (0.4, 0.9)},
    "social": {"people": 20, "speed": 0.8, "circle": 7},
    "unmapped": {"rooms": 3, "side": 4, "door": (1.2, 1.5), "loops": 0.6},
    "hallway": {"scene": "doorway", "flow": 2},
    "posts": {"widest": 0.9, "side": 6, "radius": 0.1},
}.items():
    TRACES[f"worlds-{generator}-settings"] = partial(generated, f"{generator}_world", range(3), **settings)

# A small room, so that random strides soon meet its walls, its post and the person who crosses it.
ROOM = World(
    bounds=(-1, -1.2, 4, 1.2),
    start=(0, 0, 0.2),
    goal=(3, 0),
    goal_radius=0.5,
    obstacles=[{"circle": (1.2, 0.6, 0.2)}, {"polygon": [(2, -1.2), (2.3, -1.2), (2.3, -0.5)]}],
    moving=[{"radii": (0.3, 0.2), "path": [(0, 3, 0.8), (6, -1, -0.8)]}],
)
ON_MODELS = {
    "dwell-fixed": ("Crowd", {"library": "turn5", "dwell": 3}),
    "dwell-average": ("Crowd", {"library": "turn9", "dwell": (3, 2.5)}),
    "dwell-state": ("Crowd", {"library": "agile", "dwell": "state"}),
    "uncertified-agile": ("Crowd", {"library": "agile", "dwell": 1, "allow_uncertified": True}),
    "uncertified-g1": ("Crowd", {"library": "g1", "dwell": 1, "allow_uncertified": True}),
    "world": ("Hallway", {"world": ROOM}),
    "generator": ("Clutter", {"generator": posts_world}),
    "people": ("Social", {"people": (10, 20, 5)}),
    "num_worlds": ("Social", {"num_worlds": 2}),
    "observation": ("Crowd", {"observation": ["room", "dwell", "rays", "goal"], "rays": 7}),
    "reward": ("Open", {"world": ROOM, "reward": {"progress": 2, "time": 0.5, "proximity": 3, "outcome": 0.1}}),
    "max_episode_steps": ("Hallway", {"max_episode_steps": 4}),
    "noise-agile": ("Crossing", {"library": "agile", "noise": 2}),
    "noise-g1": ("Hallway", {"noise": 1}),
    "noise-to-the-edge-of-the-mask-g1": ("Open", {"library": "g1", "noise": 8}),
    "noise-to-the-edge-of-the-mask-omni": ("Open", {"library": "omni", "noise": 8}),
    "scene-flow": ("Hallway", {"scene": "junction", "flow": 2}),
    "sensor_noise-Social": ("Social", {"people": 10, "sensor_noise": 0.1}),
    "sensor_noise-Hallway": ("Hallway", {"flow": 2, "sensor_noise": 0.05}),
    "sensor_noise-Unmapped": ("Unmapped", {"sensor_noise": 0.2}),
}
for name, (task, options) in ON_MODELS.items():
    TRACES[f"option-{name}"] = partial(single, task, 30, backend="poly", **options)
    TRACES[f"option-{name}-vector"] = partial(vector, task, 6, backend="hzd", autoreset_mode="SameStep", **options)

IN_PHYSICS = {
    "ranges": {"friction": (0.6, 0.9), "payload": (0.1, 0.4), "max_episode_steps": 2},
    "push": {"push": 1, "balance": True},
    "solid": {"solid": True, "world": ROOM},
}
for (name, options), library in product(IN_PHYSICS.items(), ["turn3", "g1"]):
    TRACES[f"option-pybullet-{name}-{library}"] = partial(single, "Crossing", 5, library=library, **options)
TRACES["vector-pybullet-g1"] = partial(vector, "Hallway", 2, payload=(0, 3))
for task, mode in product(TASKS[4:], ["NextStep", "SameStep", "Disabled"]):
    options = {"backend": "poly", "noise": 1, "max_episode_steps": 4, "autoreset_mode": mode}
    TRACES[f"vector-{task}-{mode}"] = partial(vector, task, 6, **options)

for task, (library, action) in product(TASKS, [("turn3", 1), ("g1", 0)]):
    TRACES[f"time-limits-{task}-{library}"] = partial(time_limits, task, library, action)
for task, foresight in product(["Crowd", "Social", "Hallway"], ["velocity", "exact"]):
    TRACES[f"predict-{task}-{foresight}"] = partial(predicted, task, foresight, sensor_noise=0.05, noise=1)
for backend, library in product(BACKENDS, ["turn3", "g1"]):
    TRACES[f"last-stride-{backend}-{library}"] = partial(last_stride, backend=backend, library=library)
for library in ["turn9", "g1"]:
    TRACES[f"velocity-commands-{library}"] = partial(commanded, library)
    TRACES[f"depth-pybullet-{library}"] = partial(depth_images, library=library)

FAIR = [f"{name},foresight=velocity" for name in ("mpc", "swept-mpc", "search", "rrt")]
for task, name in product(["Crowd", "Social", "Hallway"], [*FAIR, "swept-mpc", "blind", "orca"]):
    TRACES[f"policy-{task}-{name}"] = partial(planned, task, name, seeds=(11, 12, 13) if task == "Hallway" else (11,))
for task, name, options in [
    *((task, "ppo", {}) for task in ("Social", "Unmapped", "Hallway")),
    *(("Crossing", name, {"library": "g1"}) for name in ("mpc", "search", "rrt")),
    ("Hallway", "search", {}),
    ("Hallway", "search,foresight=velocity", {"sensor_noise": 0.05}),
    ("Hallway", "search,foresight=velocity", {"library": "turn9"}),
    ("Unmapped", "search,map=sensed", {}),
    ("Unmapped", "blind,map=sensed", {}),
    ("Crowd", "search", {"library": "agile"}),
    ("Crowd", "ppo", {"library": "turn9"}),
    ("Crowd", "ppo", {"dwell": 2}),
    ("Social", "ppo", {"library": "agile"}),
    ("Clutter", "ppo", {"library": "g1"}),
    ("Clutter", "generalist", {"library": "turn9", "generator": posts_world}),
]:
    TRACES["-".join(["policy", task, name, *options])] = partial(planned, task, name, seeds=(11,), **options)
TRACES["scores-Hallway"] = partial(scores, "Hallway", "orca", flow=0.5)
