"""A network that acts on raw ranges. All but `survey.py` is plain array code, for numpy and ndonnx alike."""
