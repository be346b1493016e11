#include "stats.h"

double stats_max(const double *values, int count) {
  double max = values[0];
  for (int i = 1; i < count; i++)
    if (values[i] > max) max = values[i];
  return max;
}
