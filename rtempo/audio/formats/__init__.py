"""Compressed audio to samples, to the end of the file and with every sound at its right time."""
