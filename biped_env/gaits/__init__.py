"""Gait libraries: what both methods share of their files, fitted strides and masks."""
