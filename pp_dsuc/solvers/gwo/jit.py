"""How the kernels are compiled."""

from numba import njit

# Kernels allocate nothing, so reference counting, which would dominate their small calls, can go.
kernel = njit(nogil=True, error_model="numpy", _nrt=False)
