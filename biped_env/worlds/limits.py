"""How large a world may be, and how many parts it may have."""

from typing import Any

import numpy as np

from biped_env.support.errors import InputError
from biped_env.worlds.geometry.scene import MAX_NODES, MOST_SPACING
from biped_env.worlds.parts import MAX_SIDE

MAX_VERTICES = 300_000
MAX_PATH_POINTS = 500_000
MAX_MOVING = 20_000
MAX_PEOPLE = 2000
MAX_GROUND_VERTICES = 20_000


def check_extent(bounds: tuple[float, float, float, float]) -> None:
    left, bottom, right, top = bounds
    width, height = right - left, top - bottom
    if min(width, height) <= 0:
        raise InputError("bounds: expected [least x, least y, greatest x, greatest y]")
    area = MAX_NODES * MOST_SPACING**2
    if max(width, height) > MAX_SIDE or width * height > area:
        raise InputError(f"bounds: over the limit of {MAX_SIDE:g} m a side and {area:,.0f} m² in all")


def check_size(fields: dict[str, Any]) -> None:
    """Refuse a world with too many parts, by counting them before anything is parsed."""

    def listed(value: Any) -> Any:
        return value if isinstance(value, list | tuple | np.ndarray) else ()

    def points(group: str, key: str) -> int:
        parts = (
            item.get(key) if isinstance(item, dict) else getattr(item, key, ()) for item in listed(fields.get(group))
        )
        return sum(len(listed(part)) or 1 for part in parts)

    for field, count, limit, what in (
        *((name, points(name, "polygon"), MAX_VERTICES, "vertices") for name in ("obstacles", "unmapped", "gone")),
        ("ground", points("ground", "polygon"), MAX_GROUND_VERTICES, "vertices"),
        ("moving", len(listed(fields.get("moving"))), MAX_MOVING, "moving obstacles"),
        ("moving", points("moving", "path"), MAX_PATH_POINTS, "path points"),
        ("people", len(listed(fields.get("people"))), MAX_PEOPLE, "people"),
    ):
        if count > limit:
            raise InputError(f"{field}: {count:,} {what} are over the limit of {limit:,}")
