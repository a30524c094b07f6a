"""Gait libraries: their file, design, polynomial actions, certificates and dwell rules."""
