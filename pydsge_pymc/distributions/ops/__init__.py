"""PyTensor Ops around the kernels, for the C, Numba and JAX backends."""
