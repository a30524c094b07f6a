"""People indoors mostly walk along the walls, which takes much of the noise out of their sensed velocities."""

from dataclasses import replace

import numpy as np

from biped_env import Sensed

_STRAIGHT = 0.05  # rad: three hits of the rays that bend by less are on one wall
_ENOUGH_WALL = 3.0  # m of such walls in view, from which their direction counts in full
_NOISE = 1.0  # times the sensor's error: a velocity across the walls that is much larger than this is real
_LEAD = 0.4  # s: a filter that errs in someone's velocity has their place wrong by about that much of it


def along_walls(belief: Sensed, sensed: Sensed) -> Sensed:
    """Return a belief whose people go across the walls only as far as noise cannot explain it.

    The walls are those that the rays of `sensed` hit. With none in view, or with exact senses, nothing changes.
    """
    if not sensed.errors.velocity:
        return belief
    direction, certainty = _direction_of_walls(sensed)
    ids, x, y, vx, vy = belief.people.T
    places, velocities = x + 1j * y, vx + 1j * vy
    along_first = velocities / direction
    across = direction * np.where(np.abs(along_first.real) > np.abs(along_first.imag), 1j, 1)
    speeds = (velocities / across).real
    noise = certainty * across * speeds * np.exp(-0.5 * np.square(speeds / (_NOISE * sensed.errors.velocity)))
    places, velocities = places - _LEAD * noise, velocities - noise
    return replace(belief, people=np.column_stack([ids, places.real, places.imag, velocities.real, velocities.imag]))


def _direction_of_walls(sensed: Sensed) -> tuple[complex, float]:
    """Return the direction that the walls in view follow or are square to, and how sure that is, from 0 to 1."""
    hits = sensed.rays * np.exp(1j * (sensed.pose[2] + np.linspace(0, 2 * np.pi, len(sensed.rays), endpoint=False)))
    chords = np.roll(hits, -1) - hits
    walls = chords[np.abs(np.angle(np.roll(chords, -1) * chords.conj())) < _STRAIGHT]
    total = np.sum(np.abs(walls) * np.exp(4j * np.angle(walls)))  # four times the angle, so that square walls agree
    return complex(np.exp(0.25j * np.angle(total))), float(abs(total) / max(np.abs(walls).sum(), _ENOUGH_WALL))
