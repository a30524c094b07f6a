"""Counting bits inside kernels."""

from biped_env.support.compiled import inline_kernel


@inline_kernel
def count_ones(bits: int) -> int:
    """Count the set bits of a 32-bit number, by adding neighbouring fields in parallel."""
    bits -= (bits >> 1) & 0x55555555
    bits = (bits & 0x33333333) + ((bits >> 2) & 0x33333333)
    return ((((bits + (bits >> 4)) & 0x0F0F0F0F) * 0x01010101) >> 24) & 0xFF
