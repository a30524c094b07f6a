"""A robot whose answer to commands is known exactly: a sled that slides, with a flag on a hinge."""

from pathlib import Path

from biped_cli.main import main

GAIN, LAG, DEAD_BAND, DRIFT, TIPPING = 0.7, 0.4, 0.17, 0.02, -0.6
MJCF = """<mujoco>
  <option timestep="0.025"/>
  <worldbody>
    <body name="sled" pos="0 0 0.5">
      <freejoint/>
      <geom name="hull" type="box" size="0.2 0.15 0.1" mass="20" condim="1" priority="1"/>
      <body name="flag" pos="0 0 0.1">
        <joint name="mast" axis="0 0 1"/>
        <geom type="capsule" fromto="0 0 0 0.1 0 0.2" size="0.02" mass="1" contype="0" conaffinity="0"/>
      </body>
    </body>
  </worldbody>
  <actuator><motor joint="mast"/></actuator>
</mujoco>"""
CONTROLLER = f"""import json
import numpy as np

class Sled:
    period = 0.05

    def __init__(self, tipping={TIPPING}, sign=1):
        with open("gains.json") as file:
            self.gain = sign * json.load(file)
        self.tipping = tipping

    def reset(self, model, data):
        self.velocity = np.zeros(3)

    def act(self, model, data, command):
        wanted = self.gain * command * [abs(command[0]) > {DEAD_BAND}, 1, 1] + [0, {DRIFT}, 0]
        self.velocity += (wanted - self.velocity) * self.period / ({LAG} + self.period)
        level = complex(*self.velocity[:2]) * complex(data.qpos[3], data.qpos[6]) ** 2
        data.qvel[[0, 1, 5]] = level.real, level.imag, self.velocity[2]
        data.ctrl[0] = 0.01 * self.gain
        if command[0] < self.tipping:
            data.qpos[3:7] = 0, 1, 0, 0

class WithMemory(Sled):
    def get_state(self):
        return self.velocity

    def set_state(self, state):
        self.velocity = state
"""


def write_sled(folder):
    for name, text in {"sled.xml": MJCF, "sled.py": CONTROLLER, "gains.json": str(GAIN)}.items():
        Path(folder, name).write_text(text)


def fit_sled(*flags, controller="sled:Sled"):
    """Run the command in the working folder, and return its exit status."""
    words = ["--mjcf", "sled.xml", "--controller", controller, "--minutes", "6", "--workers", "1", "--out", "sled.json"]
    return main(["gaits", "fit", *words, *flags])
