# cython: language_level=3
"""Runs a whole minimisation without the GIL."""

from pydfo.native cimport *


def minimize_distance(bytes method, int maxfev, int seed):
    cdef double[2] x = [3.0, -2.0]
    cdef pydfo_result result
    cdef pydfo_options options = pydfo_default_options()
    options.maxfev = maxfev
    options.seed = seed
    cdef pydfo_optimizer* optimizer = pydfo_create(method, 2, x, &options)
    if optimizer == NULL:
        raise ValueError(pydfo_last_error().decode())
    with nogil:
        while pydfo_ask(optimizer, x) == PYDFO_OK:
            pydfo_tell(optimizer, abs(x[0] - 1) + abs(x[1] - 2))
        pydfo_get_result(optimizer, x, NULL, &result)
        pydfo_destroy(optimizer)
    return [x[0], x[1]], result.nfev
