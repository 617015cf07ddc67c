/* Compiled objectives for the tests of minimize_batch. Each is least where x equals its target. */
#include <unistd.h>

static double term(double offset, double previous) {
  return (offset - previous) * (offset - previous) + 0.1 * offset * offset * offset * offset;
}

double point(int n, const double* x, void* data) {
  const double* target = data;
  double sum = 0;
  for (int i = 0; i < n; ++i) sum += term(x[i] - target[i], i ? x[i - 1] - target[i - 1] : 0);
  return sum;
}

double slow_point(int n, const double* x, void* data) {
  usleep(1000);
  return point(n, x, data);
}

/* user_data, if there is any, is a number to add. */
void block(int n, int count, const double* x, const double* targets, double* values,
           void* user_data) {
  for (int k = 0; k < count; ++k) {
    double sum = 0, previous = 0;
    for (int i = 0; i < n; ++i) {
      const double offset = x[i * count + k] - targets[i * count + k];
      sum += term(offset, previous);
      previous = offset;
    }
    values[k] = user_data ? sum + *(double*)user_data : sum;
  }
}

void slow_block(int n, int count, const double* x, const double* targets, double* values,
                void* user_data) {
  usleep(1000);
  block(n, count, x, targets, values, user_data);
}

/* Residuals for the tests of least_squares_batch: x[0] / (1 + x[1] t^2) + x[2] less the readings.
 */
static double residual(double a, double b, double c, int j, double reading) {
  const double t = j / 4.0;
  return a / (1 + b * t * t) + c - reading;
}

void fit_point(int n, const double* x, int m, double* residuals, void* data) {
  for (int j = 0; j < m; ++j) residuals[j] = residual(x[0], x[1], x[n - 1], j, ((double*)data)[j]);
}

void slow_fit_point(int n, const double* x, int m, double* residuals, void* data) {
  usleep(1000);
  fit_point(n, x, m, residuals, data);
}

/* user_data, if there is any, is a number to take from every reading. */
void fit_block(int n, int count, const double* x, const double* readings, int m, double* residuals,
               void* user_data) {
  const double level = user_data ? *(double*)user_data : 0;
  for (int j = 0; j < m; ++j) {
    for (int k = 0; k < count; ++k) {
      residuals[j * count + k] =
          residual(x[k], x[count + k], x[(n - 1) * count + k], j, readings[j * count + k] - level);
    }
  }
}
