#ifndef STATS_H
#define STATS_H

/* Both need at least one value. */
double stats_mean(const double *values, int count);
double stats_max(const double *values, int count);

#endif
