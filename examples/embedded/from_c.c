/* Minimises Rosenbrock's function through the C interface. */
#include <pydfo/pydfo.h>
#include <stdio.h>

static double rosenbrock(const double* x) {
  const double valley = x[1] - x[0] * x[0], along = 1 - x[0];
  return 100 * valley * valley + along * along;
}

int main(void) {
  double x[2] = {-1.2, 1};
  pydfo_options options = pydfo_default_options();
  options.maxfev = 1000;
  pydfo_optimizer* optimizer = pydfo_create("auto", 2, x, &options);
  if (!optimizer) {
    fprintf(stderr, "%s\n", pydfo_last_error());
    return 1;
  }
  while (pydfo_ask(optimizer, x) == PYDFO_OK) pydfo_tell(optimizer, rosenbrock(x));

  pydfo_result result;
  pydfo_get_result(optimizer, x, NULL, &result);
  pydfo_destroy(optimizer);
  printf("x = (%.4f, %.4f). %s\n", x[0], x[1], pydfo_message(result.status));
  return result.fun < 1e-8 ? 0 : 1;
}
