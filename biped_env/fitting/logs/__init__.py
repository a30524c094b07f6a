"""Fitting a library to what a real robot recorded: its commands and its poses."""
