"""The settings of a training run."""

from typing import Any

from pydantic import Field

from biped_env.support.files import Schema

VERSION = 4  # of a training folder


class Start(Schema):
    """The trained network from which a run starts, and the worlds that it had met."""

    digest: str
    seeds: int = Field(ge=0)  # it may have met the generated worlds of all seeds below this
    worlds: tuple[str, ...] = ()  # the digests of those that were given


class Recipe(Schema):
    """All the settings that decide a training run."""

    version: int = VERSION
    task: str
    options: dict[str, Any]  # of the environment, with a generator by its name
    seed: int = Field(ge=0, lt=2**31)
    steps: int = Field(gt=0)
    validation_worlds: int = Field(default=300, gt=0)
    checkpoints: int = Field(default=20, gt=0)
    envs: int = 256
    rollout: int = 32
    batch: int = 2048
    epochs: int = Field(default=3, gt=0)
    layers: tuple[int, ...] = (128, 128)
    learning_rate: float = Field(default=1e-3, gt=0, le=1)  # at first; it falls to zero along a straight line
    discount: float = Field(default=0.99, gt=0, le=1)
    gae_lambda: float = 0.9
    entropy: float = 0.01
    attention: bool = False  # to the part `people`, or else to those whom `scans/reader.py` finds
    demonstrations: int = Field(default=0, ge=0)  # episodes of `mppi`, which the network first imitates
    truth: bool = False  # whether the critic sees it
    leniency: float = Field(default=0.0, ge=0, le=1)  # the share of the steps in which the penalties rise from zero
    near_miss: float = Field(default=0.0, ge=0, le=1e6)  # what the learner pays on top, for a stride with no clearance
    start: Start | None = None
