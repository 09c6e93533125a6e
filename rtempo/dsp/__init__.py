"""Streaming signal stages and their numba kernels. Nothing here knows of devices, clocks, sockets or screens."""
