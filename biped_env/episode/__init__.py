"""The rules of an episode, written once. Start reading at `step.py`."""
