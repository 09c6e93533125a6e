"""Recordings of a show: its audio and its controls, from which the same beats can be worked out again."""
