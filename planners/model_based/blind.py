"""`blind`: the floor of every table."""

from planners.information import InformationLevel
from planners.model_based.search import BeamSearch


class Blind(BeamSearch):
    """A planner that follows the route as fast as it can, and never looks at anything that moves."""

    def __init__(self, map: str | None = None) -> None:
        super().__init__(map=map)

    @property
    def sees(self) -> InformationLevel:
        return super().sees._replace(movers="none")
