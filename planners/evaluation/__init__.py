"""Policies on the same test worlds: episodes, the processes that run them, their store and their summary."""
