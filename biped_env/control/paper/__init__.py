"""The paper's method: its virtual constraints, feedback law and zero dynamics, and recovery from shoves."""
