"""A CPU emulator of CUDA, and a stand-in for CuPy that drives it."""
