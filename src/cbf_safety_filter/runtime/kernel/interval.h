/* Interval arithmetic. Each result holds the exact one for all numbers in its arguments.
 *
 * The rounding mode is left alone: each end is moved outwards by more than it can have been
 * rounded. An unknown (NaN) or infinite end in an argument makes a product unknown. */
#ifndef CBF_INTERVAL_H
#define CBF_INTERVAL_H

#include <math.h>

#include "tables.h"

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "The bounds on rounding do not hold under fast-math."
#endif

#define ULP 0x1p-52   /* relative to a double, at least the distance to the next one */
#define TINY 0x1p-500 /* more than a product loses by underflow; its square is still normal */

static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double positive(double a) { return a > 0 ? a : 0; } /* 0 for NaN */
static inline double clipped(double a, double low, double high) {
    return smaller(larger(a, low), high);
}

static inline double below(double a) { return a + fabs(a) * -ULP; }
static inline double above(double a) { return a + fabs(a) * ULP; }

static inline cbf_interval between(double low, double high) {
    cbf_interval a = {low, high};
    return a;
}
static inline cbf_interval exactly(double a) { return between(a, a); }
static inline double middle(cbf_interval a) { return 0.5 * a.low + 0.5 * a.high; }
static inline double magnitude(cbf_interval a) { return larger(-a.low, a.high); }
static inline int is_zero(cbf_interval a) { return a.low == 0 && a.high == 0; }

/* Of two intervals whose ends are known. */
static inline cbf_interval hull(cbf_interval a, cbf_interval b) {
    return between(smaller(a.low, b.low), larger(a.high, b.high));
}

/* 0, or NaN unless both ends are finite. Adding it keeps a comparison from dropping a NaN. */
static inline double doubt(cbf_interval a) { return 0 * (a.low + a.high); }

static inline cbf_interval add(cbf_interval a, cbf_interval b) {
    return between(below(a.low + b.low), above(a.high + b.high));
}

static inline cbf_interval subtract(cbf_interval a, cbf_interval b) {
    return between(below(a.low - b.high), above(a.high - b.low));
}

static inline cbf_interval multiply(cbf_interval a, cbf_interval b) {
    const double p = a.low * b.low, q = a.low * b.high, r = a.high * b.low, s = a.high * b.high;
    const double pad = 0 * (p + s) + (is_zero(a) || is_zero(b) ? 0 : TINY);
    return between(below(smaller(smaller(p, q), smaller(r, s))) - pad,
                   above(larger(larger(p, q), larger(r, s))) + pad);
}

static inline cbf_interval absolute(cbf_interval a) {
    return between(positive(larger(a.low, -a.high)), magnitude(a) + doubt(a));
}

static inline cbf_interval square(cbf_interval a) {
    const cbf_interval size = absolute(a);
    const double pad = size.high == 0 ? 0 : TINY;
    return between(positive(below(size.low * size.low) - pad) + doubt(a),
                   above(size.high * size.high) + pad);
}

#endif
