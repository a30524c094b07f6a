"""The episodes that are pinned as they were at the fourth release: all that it has beyond the third."""

from functools import partial
from itertools import combinations, product

from promises.traces import floors, planned, sensing, single, time_limits, vector

OPTIONS = {
    "task": ["Building", "Hallway", "Crowd", "Social", "Crossing", "Unmapped", "Clutter", "Open"],
    "robot": ["g1-rl on poly", "g1-rl on mujoco", "g1 on poly", "turn3 on hzd", "turn9 on pybullet"],
    "actions": ["primitive", "velocity"],
    "perception": ["exact", "realistic", "late"],
    "noticing": [None, 0.5, 1],
    "play": ["single", "vector", "sensing"],
}
PERCEPTIONS = {"exact": None, "realistic": "realistic", "late": {"delay": 0.4, "missed": 0.3, "drift": 1}}


def in_pairs(options):
    """Yield combinations of the options' values until every two values have met in one."""
    rows = {row: set(combinations(enumerate(row), 2)) for row in product(*options.values())}
    unmet = set().union(*rows.values())
    while unmet:
        row = max(rows, key=lambda row: len(rows[row] & unmet))
        unmet -= rows[row]
        yield row


TRACES = {}
for task, robot, actions, perception, noticing, play in in_pairs(OPTIONS):
    library, backend = robot.split(" on ")
    strides = {"pybullet": 2, "mujoco": 4}.get(backend, 8) * (3 if play == "sensing" else 1)
    options = {"actions": actions, "perception": PERCEPTIONS[perception], "noticing": noticing}
    name = f"pairs-{play}-{task}-{library}-{backend}-{actions}-{perception}-{noticing}"
    player = {"single": single, "vector": vector, "sensing": sensing}[play]
    TRACES[name] = partial(player, task, strides, library=library, backend=backend, **options)

# Long walks among people, who pass the robot on every side.
for task, noticing in [("Building", None), ("Building", 1), ("Hallway", 1), ("Social", 1)]:
    options = {"backend": "poly", "library": "g1-rl", "actions": "velocity", "noticing": noticing}
    TRACES[f"walk-{task}-{noticing}"] = partial(sensing, task, 120, **options)
TRACES["walk-Building-rush"] = partial(sensing, "Building", 60, backend="poly", people=24, perception="realistic")
TRACES["option-noise-g1-rl"] = partial(single, "Building", 20, backend="poly", noise=1, actions="velocity")
TRACES["option-people-Building"] = partial(single, "Building", 20, backend="poly", people=(3, 30), num_worlds=2)
for name, options in {"push": {"push": 20}, "ranges": {"friction": (0.6, 0.9), "payload": (1, 4)}}.items():
    TRACES[f"option-mujoco-{name}"] = partial(single, "Building", 4, **options)
TRACES["option-mujoco-solid"] = partial(single, "Hallway", 6, library="g1-rl", solid=True)

SEEDS = [*range(8), *range(2_000_000, 2_000_003)]
for generator in ["building_world", "building_or_corridor"]:
    TRACES[f"worlds-{generator}"] = partial(floors, generator, SEEDS)
TRACES["time-limits-Building-g1-rl"] = partial(time_limits, "Building", "g1-rl", 0)

for task, name, options in [
    ("Building", "ppo", {"actions": "velocity"}),
    ("Hallway", "ppo", {"library": "g1-rl", "actions": "velocity"}),
    ("Building", "orca", {}),
    ("Building", "blind", {}),
    ("Building", "search,foresight=velocity,forecast=straight", {}),
]:
    TRACES[f"policy-{task}-{name}"] = partial(planned, task, name, seeds=(11,), **options)
