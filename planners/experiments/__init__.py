"""The measurements behind `biped bench` and `biped reproduce`."""
