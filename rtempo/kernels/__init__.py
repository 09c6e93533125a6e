"""Tools for numba kernels: compiling and caching, short vectors and an FFT."""
