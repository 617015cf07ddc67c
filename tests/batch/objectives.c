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
