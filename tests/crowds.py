"""Measures of how people walk, from their places alone: complex numbers (moments, people), NaN while absent."""

import numpy as np

from biped_env.people.agent import TICK
from biped_env.people.running import crowd_at_start
from biped_env.worlds.world import build_scene


def walked(world, seconds, seed=0):
    """Where a world's people are at each tick with no robot about, and whether each then means to walk."""
    crowd, places, is_walking = crowd_at_start(build_scene(world, 0.3), seed), [], []
    for tick in range(round(seconds / TICK)):
        places.append(crowd.agents["place"].copy())
        is_walking.append(crowd.agents["target"] >= 0)
        crowd = crowd.move_until((tick + 1) * TICK)
    return np.array(places), np.array(is_walking)


def longest_stuck(places, is_walking):
    """The most seconds for which anyone who means to walk stays within 1.5 m of one spot."""
    longest, since = 0, np.zeros(places.shape[1], int)
    for tick, (now, walks) in enumerate(zip(places, is_walking)):
        since[~walks | (np.abs(now - places[since, range(len(since))]) > 1.5)] = tick
        longest = max(longest, tick - since.min())
    return longest * TICK


def walking_speeds(places, time_step):
    """The speeds of those who go at over 0.3 m/s."""
    speeds = np.abs(np.diff(places, axis=0)) / time_step
    return speeds[speeds > 0.3]


def passing_distances(places, time_step):
    """The least distance between the centres of two who walk opposite ways, wherever that is under 2 m."""
    velocities, places = np.diff(places, axis=0) / time_step, places[:-1]
    distances = []
    for first, second in zip(*np.triu_indices(places.shape[1], 1)):
        apart, mine, theirs = np.abs(places[:, first] - places[:, second]), velocities[:, first], velocities[:, second]
        is_opposed = (np.minimum(np.abs(mine), np.abs(theirs)) > 0.3) & (np.abs(np.angle(-mine * theirs.conj())) < 1)
        is_least = np.r_[False, (apart[1:-1] < apart[:-2]) & (apart[1:-1] <= apart[2:]), False]
        distances += list(apart[is_opposed & is_least & (apart < 2)])
    return np.array(distances)
