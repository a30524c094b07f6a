"""Networks, their loading and their training."""
