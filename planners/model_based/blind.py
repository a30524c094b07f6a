"""`blind`: the floor of every table."""

from typing import Any

from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.geometry.traffic import NO_TRAFFIC
from planners.information import InformationLevel
from planners.model_based.search import BeamSearch


class Blind(BeamSearch):
    """Follows the route as fast as it can, and never looks at anything that moves."""

    def __init__(self, map: str = "whole") -> None:
        super().__init__(map=map)

    @property
    def sees(self) -> InformationLevel:
        return super().sees._replace(movers="none")

    def _expected_scene(self, info: dict[str, Any]) -> Scene:
        return self._scene._replace(traffic=NO_TRAFFIC)
