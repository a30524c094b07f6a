"""Finding out what ground a walking policy can cross, by driving it at many kerbs, stairs and ramps in MuJoCo."""
