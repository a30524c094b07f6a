"""The `step` method: virtual constraints in time, and balance by where the foot lands."""
