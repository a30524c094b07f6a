"""Libraries of the `step` method, and their design: tune, walk, fit."""
