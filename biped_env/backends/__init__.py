"""Backends: from this state, with this primitive, what stride happens?"""
