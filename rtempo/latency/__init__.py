"""Measuring this machine: the round trip from an output to an input, and how punctually beats are sent."""
