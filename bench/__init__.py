"""Measurements of accuracy, speed and timing. Run them from the repository root: python -m bench.NAME."""
