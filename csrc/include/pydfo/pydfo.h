/* The C interface, for C, Fortran, Rust and Cython callers. No function lets an exception out.
 * The layout of these structs will not change. */
#ifndef PYDFO_PYDFO_H
#define PYDFO_PYDFO_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { PYDFO_ERROR = -1, PYDFO_OK = 0, PYDFO_DONE = 1 };

typedef struct pydfo_optimizer pydfo_optimizer;

/* Start from pydfo_default_options(). The arrays have n entries, and are copied. */
typedef struct pydfo_options {
  const double* lower; /* NULL, or infinite entries, for open ends. */
  const double* upper;
  const double* scale; /* A typical move in each variable. NULL infers it. */
  int64_t maxfev;      /* 0 for no limit. */
  double tol;          /* NaN for the method's own. */
  double noise;        /* The standard deviation. NaN estimates it; 0 declares there is none. */
  uint64_t seed;
  int32_t tracking; /* For "noncommutative": never stop, and follow a minimum that drifts. */
} pydfo_options;

typedef struct pydfo_result {
  double fun, fun_error, noise;
  int64_t nfev, nit;
  int32_t status; /* The numbers of pydfo::Status; pydfo_message puts them into words. */
  int32_t success;
} pydfo_result;

/* What limits a problem beyond its bounds; start from all zeros. Each kind has a count, and that
 * many lower and upper limits: infinite where open, and equal for an equality. The arrays are
 * copied. */
typedef struct pydfo_constraints {
  /* These hold at every point. `matrix` has n entries for each, row after row. */
  int linear;
  const double *matrix, *linear_lower, *linear_upper;
  /* So do these, which `function` writes. It is called freely, and none is an equality. */
  int exact;
  void (*function)(int n, const double* x, int count, double* values, void* data);
  void* data;
  const double *exact_lower, *exact_upper;
  /* These come with each evaluation, and the limits are of their means. */
  int measured;
  const double *measured_lower, *measured_upper;
  const int* integrality; /* NULL, or for each variable whether it must be whole. */
} pydfo_constraints;

pydfo_options pydfo_default_options(void);

/* `method` is "auto", "noncommutative", "lbfgs" or "barycenter"; `options` may be NULL.
 * Returns NULL on error. */
pydfo_optimizer* pydfo_create(const char* method, int n, const double* x0,
                              const pydfo_options* options);

/* The same for an objective that takes a seed for its random numbers. The same point and seed must
 * give the same value, and the goal is the mean over seeds. */
pydfo_optimizer* pydfo_create_seeded(const char* method, int n, const double* x0,
                                     const pydfo_options* options);

/* The same for a least-squares fit, which is told residuals. `loss` is "linear", "soft_l1",
 * "huber", "cauchy" or "arctan", and `f_scale` the size of a residual beyond which it gives way. */
pydfo_optimizer* pydfo_create_least_squares(const char* loss, double f_scale, int seeded, int n,
                                            const double* x0, const pydfo_options* options);

/* The method "auto" with constraints; or a fit with them, unless `loss` is NULL. */
pydfo_optimizer* pydfo_create_constrained(const char* loss, double f_scale, int seeded, int n,
                                          const double* x0, const pydfo_options* options,
                                          const pydfo_constraints* constraints);

/* Writes the next point to x and returns PYDFO_OK; or returns PYDFO_DONE or PYDFO_ERROR. */
int pydfo_ask(pydfo_optimizer* optimizer, double* x);

/* What a seeded run takes in place of that. The seed lies in [0, 2^31). */
int pydfo_ask_seeded(pydfo_optimizer* optimizer, double* x, int32_t* seed);

/* The value at the point asked for last. NaN or an infinity reports a failed evaluation. */
int pydfo_tell(pydfo_optimizer* optimizer, double value);

/* The same, with the value's own standard error. */
int pydfo_tell_with_error(pydfo_optimizer* optimizer, double value, double error);

/* What a fit takes in place of those. `error` is the standard error of a residual, or NaN. */
int pydfo_tell_residuals(pydfo_optimizer* optimizer, int m, const double* residuals, double error);

/* With measured constraints: the m residuals of a fit, or else one value, and then those. */
int pydfo_tell_with_constraints(pydfo_optimizer* optimizer, int m, const double* values,
                                double error, const double* constraints);

/* The result so far. Any of x, x_error (n entries each) and result may be NULL. */
int pydfo_get_result(const pydfo_optimizer* optimizer, double* x, double* x_error,
                     pydfo_result* result);

/* What a fit has besides: its m residuals and their errors, the m x n Jacobian and the n x n
 * covariance, row after row. Any may be NULL. The `fun` of its result is the cost, and the x_error
 * of an undetermined variable is infinite. */
int pydfo_get_fit(const pydfo_optimizer* optimizer, int m, double* residuals, double* errors,
                  double* jacobian, double* covariance);

/* The linear, exact and measured constraints at x, their errors, and the most by which one is
 * broken. Any may be NULL. */
int pydfo_get_constraints(const pydfo_optimizer* optimizer, double* values, double* errors,
                          double* maxcv);

/* The change of the objective's level per evaluation, or 0 if none has been seen. */
int pydfo_get_drift(const pydfo_optimizer* optimizer, double* drift);

/* What seems wrong with the objective's seeds or stated errors: "" if nothing does, and NULL on
 * error. The text lasts until this thread's next call of this function. */
const char* pydfo_get_warning(const pydfo_optimizer* optimizer);

/* The evaluations in the `size` bytes of a saved run or a checkpoint. Returns their number, or
 * PYDFO_ERROR, and sets *n to the number of variables. Writes the first `capacity` points to x, one
 * after another, and their values to fun. Any of n, x and fun may be NULL. */
int64_t pydfo_load_history(const void* bytes, size_t size, int* n, int64_t capacity, double* x,
                           double* fun);

/* The same for their seeds and stated errors. A missing seed is -1, and a missing error NaN. */
int64_t pydfo_load_history_details(const void* bytes, size_t size, int64_t capacity, int32_t* seed,
                                   double* error);

/* Does nothing with NULL. */
void pydfo_destroy(pydfo_optimizer* optimizer);

const char* pydfo_message(int status);

/* What went wrong in this thread's latest failed call. */
const char* pydfo_last_error(void);

#ifdef __cplusplus
}
#endif

#endif
