"""A policy network in plain arrays, and its file: an .npz with no pickle in it."""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Annotated, Any

import numpy as np

from biped_env.episode.observation import PARTS, size_of, slices_for
from biped_env.episode.sensing.rays import DEFAULT_RAYS
from biped_env.gaits.records import shaped
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.files import (
    PathLike,
    Schema,
    check_version,
    naming_file,
    parse_json,
    read_bytes,
    replacing,
    validate,
)
from planners.learning.attention import Parts, attend, output_size, shapes_of
from planners.learning.scans.matching import BEAMS, Scans
from planners.learning.scans.reader import Reader, reading_shapes, size_after, ways_size
from planners.learning.scans.scoring import scores_of, scoring_shapes

VERSION = 5
MAX_POLICY_BYTES = 64 * 2**20  # packed or unpacked
STAGES = ("attention", "reading", "scoring")  # in a file, each comes before the names of its arrays


class Provenance(Schema):
    """What a network was trained for, and how."""

    version: int = VERSION
    task: str
    gaits: list[str]  # the library's labels, in the order of the actions
    library_digest: str
    dwell: tuple[int, float]  # N0 and Na
    training: dict[str, Any]
    observation: tuple[str, ...] = PARTS
    rays: int = DEFAULT_RAYS
    velocity_range: Annotated[list[list[float]], shaped(2, 3)] | None = None  # if it gives velocities: least, greatest
    attention: Parts | None = None
    lidar: dict[str, Any] | None = None  # the parts of its `Lidar`, if it observes the part `lidar`
    scans: Scans | None = None  # if it reads that part with `scans/reader.py`

    @property
    def scored_size(self) -> int:
        """How many numbers of the scans' reading go to `scans/scoring.py`, and not to the layers."""
        return ways_size(self.scans) if self.scans and not self.velocity_range else 0


def provenance_in(text: str) -> Provenance:
    if not isinstance(document := parse_json(text), dict):
        raise InputError("provenance: missing; this is not a policy made by `biped train`")
    check_version(document, VERSION)
    return validate(Provenance, document)


@dataclass(frozen=True, eq=False)
class Network:
    """Linear layers with ReLU between them. The last gives a score for each primitive, or else a velocity."""

    layers: list[tuple[Array, Array]]  # weights (inputs, outputs) and biases
    provenance: Provenance
    attention: dict[str, Array] = field(default_factory=dict)  # the weights of each stage that it has
    reading: dict[str, Array] = field(default_factory=dict)
    scoring: dict[str, Array] = field(default_factory=dict)

    @property
    def inputs(self) -> int:
        """The size of the observation that it takes."""
        if parts := self.provenance.attention:
            size = len(self.attention["context"]) + parts.people[1] - parts.people[0] + self.provenance.scored_size
            return size - size_after(self.provenance.scans, 0) if self.provenance.scans else size
        return len(self.layers[0][0])

    def spans(self) -> dict[str, tuple[int, int]]:
        """Return where each part of the observation starts and stops. The gait state has whatever room is left."""
        trained = self.provenance
        sizes = partial(
            slices_for, trained.observation, trained.rays, (trained.lidar or {}).get("beams", 0), len(trained.gaits)
        )
        left = self.inputs - size_of(sizes(0))
        return {name: (each.start, each.stop) for name, each in sizes(left).items()}

    def outputs(self, xp: Any, obs: Any) -> Any:
        """Return the scores or the velocities for observations (batch, size). `xp` is numpy or ndonnx."""
        trained = self.provenance
        attention, scoring = (
            {name: xp.asarray(each) for name, each in stage.items()} for stage in (self.attention, self.scoring)
        )
        if trained.scans:
            obs = Reader(trained.scans, self.reading).read(xp, obs)
        hidden = obs[:, : -trained.scored_size] if scoring else obs
        if trained.attention:
            hidden = attend(xp, attention, trained.attention, hidden)
        for weights, biases in self.layers[:-1]:
            hidden = xp.maximum(hidden @ xp.asarray(weights) + xp.asarray(biases), 0.0)
        outputs = hidden @ xp.asarray(self.layers[-1][0]) + xp.asarray(self.layers[-1][1])
        if scoring:
            return outputs + scores_of(xp, scoring, len(trained.gaits), obs[:, -trained.scored_size :], hidden)
        return outputs

    def choose(self, obs: Array, mask: Array) -> Array:
        """Return the best allowed primitive, or the velocity, for one observation or a batch."""
        outputs = self.outputs(np, np.atleast_2d(obs)).reshape(*obs.shape[:-1], -1)
        if self.provenance.velocity_range:
            low, high = self.provenance.velocity_range
            return outputs.clip(low, high).astype(np.float32)
        return np.where(mask, outputs, -np.inf).argmax(axis=-1)

    def save(self, path: PathLike) -> None:
        arrays: dict[str, Any] = {
            "provenance": np.array(json.dumps(self.provenance.model_dump() | {"version": VERSION}))
        }
        for index, (weights, biases) in enumerate(self.layers):
            arrays[f"weights{index}"], arrays[f"biases{index}"] = weights, biases
        arrays |= {f"{stage}_{name}": each for stage in STAGES for name, each in getattr(self, stage).items()}
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, **arrays)

    @staticmethod
    def load(path: PathLike) -> "Network":
        with naming_file(path):
            arrays = _read_arrays(read_bytes(path, MAX_POLICY_BYTES))
            provenance = provenance_in(str(arrays.pop("provenance", "null")))
            stages = [
                {
                    name.removeprefix(f"{stage}_"): arrays.pop(name)
                    for name in list(arrays)
                    if name.startswith(f"{stage}_")
                }
                for stage in STAGES
            ]
            found = [(arrays.get(f"weights{i}"), arrays.get(f"biases{i}")) for i in range((len(arrays) + 1) // 2)]
            layers = _checked(found, 3 if provenance.velocity_range else len(provenance.gaits))
            _check_stages(network := Network(layers, provenance, *stages))
            return network


def _check_stages(network: Network) -> None:
    trained, parts, scans = network.provenance, network.provenance.attention, network.provenance.scans
    size = len(network.layers[0][0]) - output_size(parts, 0) if parts else 0
    _check_stage("attention", network.attention, shapes_of(parts, size) if parts else {})
    if scans and not (
        parts
        and min(scans.beams, scans.seconds, scans.stride) > 0
        and scans.beams % BEAMS == 0
        and scans.primitives == len(trained.gaits)
        and 0 <= min(scans.aims) <= max(scans.aims) + 2 <= scans.span[0] <= scans.span[1] - scans.beams
    ):
        raise InputError("scans: its settings do not fit the stage that reads them")
    _check_stage("reading", network.reading, reading_shapes(scans, network.inputs) if scans else {})
    _check_stage("scoring", network.scoring, scoring_shapes(len(network.layers[-1][0])) if trained.scored_size else {})


def _check_stage(stage: str, weights: dict[str, Array], shapes: dict[str, tuple[int, ...]]) -> None:
    if {name: array.shape for name, array in weights.items()} != shapes:
        raise InputError(f"{stage}: its weights do not fit the layers and the observation")
    if not all(array.dtype.kind == "f" and np.isfinite(array).all() for array in weights.values()):
        raise InputError(f"{stage}: expected finite numbers")


def _read_arrays(data: bytes) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_POLICY_BYTES:
                raise InputError(f"unpacked, the file is over the limit of {MAX_POLICY_BYTES // 2**20} MB")
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            return {name: np.asarray(array) for name, array in arrays.items()}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, MemoryError) as error:
        raise InputError(f"the policy is truncated or damaged ({error})") from None


def _checked(layers: list[tuple[Any, Any]], actions: int) -> list[tuple[Array, Array]]:
    for index, (weights, biases) in enumerate(layers):
        for name, array, axes in ((f"weights{index}", weights, 2), (f"biases{index}", biases, 1)):
            if array is None or array.dtype.kind != "f" or array.ndim != axes or not np.isfinite(array).all():
                raise InputError(f"{name}: expected finite numbers along {axes} axes")
    joined = all(a.shape[1] == b.shape[0] for (a, _), (b, _) in pairwise(layers))
    if not (layers and joined and all(w.shape[1:] == b.shape for w, b in layers) and len(layers[-1][1]) == actions):
        raise InputError("weights: the layers' shapes do not fit together")
    return layers
