"""The batched numerical operations, in NumPy, Numba and CUDA."""
