"""Arrays, rotations and compilation with numba."""
