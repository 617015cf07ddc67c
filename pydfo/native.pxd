# The C interface, for Cython. pydfo/pydfo.h describes each function; none needs the GIL.
from libc.stdint cimport int32_t, int64_t, uint64_t

cdef extern from "pydfo/pydfo.h" nogil:
    enum:
        PYDFO_ERROR
        PYDFO_OK
        PYDFO_DONE

    ctypedef struct pydfo_optimizer:
        pass

    ctypedef struct pydfo_options:
        const double* lower
        const double* upper
        const double* scale
        int64_t maxfev
        double tol
        double noise
        uint64_t seed
        int32_t tracking

    ctypedef struct pydfo_result:
        double fun
        double fun_error
        double noise
        int64_t nfev
        int64_t nit
        int32_t status
        int32_t success

    ctypedef struct pydfo_constraints:
        int linear
        const double* matrix
        const double* linear_lower
        const double* linear_upper
        int exact
        void (*function)(int n, const double* x, int count, double* values, void* data) noexcept nogil
        void* data
        const double* exact_lower
        const double* exact_upper
        int measured
        const double* measured_lower
        const double* measured_upper
        const int* integrality

    pydfo_options pydfo_default_options()
    pydfo_optimizer* pydfo_create(
        const char* method, int n, const double* x0, const pydfo_options* options
    )
    pydfo_optimizer* pydfo_create_seeded(
        const char* method, int n, const double* x0, const pydfo_options* options
    )
    pydfo_optimizer* pydfo_create_least_squares(
        const char* loss, double f_scale, int seeded, int n, const double* x0,
        const pydfo_options* options
    )
    pydfo_optimizer* pydfo_create_constrained(
        const char* loss, double f_scale, int seeded, int n, const double* x0,
        const pydfo_options* options, const pydfo_constraints* constraints
    )
    int pydfo_ask(pydfo_optimizer* optimizer, double* x)
    int pydfo_ask_seeded(pydfo_optimizer* optimizer, double* x, int32_t* seed)
    int pydfo_tell(pydfo_optimizer* optimizer, double value)
    int pydfo_tell_with_error(pydfo_optimizer* optimizer, double value, double error)
    int pydfo_tell_residuals(
        pydfo_optimizer* optimizer, int m, const double* residuals, double error
    )
    int pydfo_tell_with_constraints(
        pydfo_optimizer* optimizer, int m, const double* values, double error,
        const double* constraints
    )
    int pydfo_get_constraints(
        const pydfo_optimizer* optimizer, double* values, double* errors, double* maxcv
    )
    int pydfo_get_fit(
        const pydfo_optimizer* optimizer, int m, double* residuals, double* errors,
        double* jacobian, double* covariance
    )
    int pydfo_get_result(
        const pydfo_optimizer* optimizer, double* x, double* x_error, pydfo_result* result
    )
    int pydfo_get_drift(const pydfo_optimizer* optimizer, double* drift)
    const char* pydfo_get_warning(const pydfo_optimizer* optimizer)
    int64_t pydfo_load_history(
        const void* data, size_t size, int* n, int64_t capacity, double* x, double* fun
    )
    int64_t pydfo_load_history_details(
        const void* data, size_t size, int64_t capacity, int32_t* seed, double* error
    )
    void pydfo_destroy(pydfo_optimizer* optimizer)
    const char* pydfo_message(int status)
    const char* pydfo_last_error()
