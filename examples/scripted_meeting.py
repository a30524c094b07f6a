"""Script a meeting in a narrow corridor, and judge two policies by a measure of your own."""

import csv
from pathlib import Path

import numpy as np

from biped_env import World
from planners import evaluate

MEETING = World(
    bounds=(0, -0.9, 14, 0.9),  # a corridor of 1.8 m
    start=(1, 0, 0),
    goal=(12, 0),
    people=[{"start": (11, 0.1), "goals": [(0.4, 0.5)], "speed": 1.1, "notices": True}],
)


def room_left(paths):
    """Return how far the robot is from the corridor's middle, in metres, when it is nearest to the person."""
    distances = np.linalg.norm(paths["people"][:, 0] - paths["robot"], axis=1)
    return abs(paths["robot"][distances.argmin(), 1])


if __name__ == "__main__":  # `evaluate` runs policies in other processes, which may import this file
    out = Path("runs/meeting")
    evaluate(["blind", "mppi"], "Building", episodes=1, world=MEETING, trajectories=True, out=out)
    with (out / "episodes.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            aside = room_left(np.load(out / row["trajectory"]))
            print(f"{row['policy']}: {row['outcome']}, courteous {row['courteous']}, stepped {aside:.2f} m aside")
