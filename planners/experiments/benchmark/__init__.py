"""`biped bench`: rates, latencies, start-up and memory."""
