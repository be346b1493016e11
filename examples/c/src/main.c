#include <stdio.h>
#include <stdlib.h>

#include "stats.h"
#include "version.h"

int main(int argc, char **argv) {
  int count = argc - 1;
  if (count == 0) {
    printf("stats %s\n", STATS_VERSION);
    return 0;
  }
  double values[count];
  for (int i = 0; i < count; i++) values[i] = atof(argv[i + 1]);
  printf("mean %g, max %g\n", stats_mean(values, count), stats_max(values, count));
  return 0;
}
