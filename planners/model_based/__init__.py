"""Planners that grow trees of predicted strides."""
