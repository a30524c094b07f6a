"""Three-vectors as tuples, which compiled code keeps in registers."""

from biped_env.support.compiled import Array, non_allocating_kernel

Vector = tuple[float, float, float]
ZERO = (0.0, 0.0, 0.0)


@non_allocating_kernel
def row(table: Array, index: int) -> Vector:
    return table[index, 0], table[index, 1], table[index, 2]


@non_allocating_kernel
def set_row(table: Array, index: int, v: Vector) -> None:
    table[index, 0], table[index, 1], table[index, 2] = v


@non_allocating_kernel
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@non_allocating_kernel
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@non_allocating_kernel
def scale(factor: float, v: Vector) -> Vector:
    return factor * v[0], factor * v[1], factor * v[2]


@non_allocating_kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@non_allocating_kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@non_allocating_kernel
def from_frame(frame: Array, v: Vector) -> Vector:
    """Return the world components of `v`, which is given in a frame whose first three rows are its axes."""
    return add(add(scale(v[0], row(frame, 0)), scale(v[1], row(frame, 1))), scale(v[2], row(frame, 2)))


@non_allocating_kernel
def to_frame(frame: Array, v: Vector) -> Vector:
    return dot(row(frame, 0), v), dot(row(frame, 1), v), dot(row(frame, 2), v)
