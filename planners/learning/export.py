"""Writing a network as ONNX. The graph is traced from the very code that runs it in numpy."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from biped_env.episode.observation import name_and_count
from biped_env.support.errors import import_extra
from biped_env.support.files import replacing
from planners.learning.network import VERSION, Network
from planners.learning.onnx_policy import MASK, PROVENANCE

_PARTS = {
    "goal": "the unit vector to the goal, and its distance d as d / (d + 10 m)",
    "route": "four points ahead on the route, as x and y within the unit circle, and the cost-to-go c as c / (c + 10)",
    "rays": "the range to what stands still along each ray, anticlockwise from straight ahead, over 5 m",
    "scan": "as rays, but people cut them short too",
    "moving": "the four nearest moving obstacles: x and y over 5 m, vx and vy over 2 m/s, and two radii over 2 m",
    "people": "a row for each of the nearest: x and y over 5 m, vx and vy over 2 m/s, and 1 if somebody is there",
    "room": "the clearance of a fixed fan of manoeuvres",
    "gait_state": "the gait state, scaled from the library's range to -1 to 1",
    "dwell": "how full the dwell rule's bucket is, towards one switch and in all",
    "primitive": "1 for the primitive of the last stride",
    "ground": "heights above the ground under the robot, over 0.25 m: 7 rows from behind to ahead, each from the right",
    "lidar": "scans, newest first, each anticlockwise from its right end, over the scanner's range; 1 is no return",
}


def export(network: Network, path: Path) -> None:
    """Write a network with its inputs and its output described in the file's metadata."""
    ndonnx, provenance = import_extra("ndonnx", "export"), network.provenance
    inputs = {"observation": ndonnx.argument(shape=("batch", network.inputs), dtype=ndonnx.float32)}
    outputs = network.outputs(ndonnx, inputs["observation"])
    if provenance.velocity_range:
        low, high = map(ndonnx.asarray, np.array(provenance.velocity_range, np.float32))
        action = ndonnx.minimum(ndonnx.maximum(outputs, low), high)
    else:
        inputs[MASK] = ndonnx.argument(shape=("batch", len(provenance.gaits)), dtype=ndonnx.bool)
        action = ndonnx.argmax(ndonnx.where(inputs[MASK], outputs, -np.inf), axis=1)
    model = ndonnx.build(inputs, {"action": action})
    model.doc_string = f"A navigation policy of biped-env for {provenance.task}. Run it once in each stride."
    described = {"observation": _observation(network), "action": _action(network)}
    for key, value in (described | {PROVENANCE: provenance.model_dump() | {"version": VERSION}}).items():
        model.metadata_props.add(key=key, value=json.dumps(value))
    with replacing(path) as scratch:
        scratch.write_bytes(model.SerializeToString())


def _observation(network: Network) -> dict[str, Any]:
    spans = network.spans()
    parts = [(part, name_and_count(part)[0]) for part in network.provenance.observation]
    return {
        "size": network.inputs,
        "frame": "the robot's own, with x forward and y to the left",
        "parts": [
            {"name": part, "start": spans[name][0], "stop": spans[name][1], "meaning": _PARTS[name]}
            for part, name in parts
        ],
        "lidar": network.provenance.lidar,
    }


def _action(network: Network) -> dict[str, Any]:
    if bounds := network.provenance.velocity_range:
        return {
            "kind": "velocity",
            "names": ["forward m/s", "leftward m/s", "turn rad/s"],
            "low": bounds[0],
            "high": bounds[1],
        }
    return {"kind": "primitive", "names": network.provenance.gaits, "meaning": f"the index of one that {MASK} allows"}
