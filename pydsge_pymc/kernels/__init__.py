"""Numba kernels: arrays in, arrays out, each adjoint beside its forward function."""
