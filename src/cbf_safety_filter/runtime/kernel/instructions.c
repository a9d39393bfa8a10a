/* Runs a program of the tables. */
#include "filter.h"

#define PI 3.14159265358979323846
#define LIBRARY_ERROR (4 * ULP) /* of a sine or cosine from the C library */
#define ROUNDED 0x1p-30         /* at one state, a narrower interval stands for one number */

static cbf_interval reciprocal(cbf_interval a) {
    if (!(a.low > 0 || a.high < 0)) return exactly(NAN);
    return between(below(1 / a.high) - TINY, above(1 / a.low) + TINY);
}

static cbf_interval root(cbf_interval a) {
    return between(below(sqrt(positive(a.low))) + doubt(a),
                   above(sqrt(positive(a.high))) + doubt(a));
}

/* A sine or cosine. It is 1 at `peak` + 2*k*pi, -1 halfway between, and monotone elsewhere. */
static cbf_interval wave(double (*function)(double), double peak, cbf_interval a) {
    const double slack = 8 * ULP * (1 + magnitude(a));
    const double first = ceil((a.low - peak) / PI - slack);
    const double last = floor((a.high - peak) / PI + slack);
    if (!(last - first < 1)) return between(-1, 1);
    cbf_interval found = exactly(function(a.low));
    if (a.high != a.low) found = hull(found, exactly(function(a.high)));
    if (first == last) found = hull(found, exactly(first == 2 * floor(first / 2) ? 1 : -1));
    return between(larger(found.low - LIBRARY_ERROR, -1), smaller(found.high + LIBRARY_ERROR, 1));
}

/* The least of p/sqrt(p^2 + s), for p >= `part`. It rises with p, and nears 0 as s grows. */
static double least_direction(double part, cbf_interval others) {
    if (part == 0) return 0;
    const double s = positive(part > 0 ? others.high : others.low);
    return larger(copysign(1 / sqrt(1 + s / part / part), part) - 4 * ULP, -1);
}

static cbf_interval direction(cbf_interval part, cbf_interval others) {
    if (isnan(doubt(part) + doubt(others))) return between(-1, 1);
    return between(least_direction(part.low, others), -least_direction(-part.high, others));
}

static cbf_interval if_known(double low, double high, cbf_interval a, cbf_interval b) {
    const double unknown = doubt(a) + doubt(b);
    return between(low + unknown, high + unknown);
}

static inline cbf_interval result_of(const cbf_filter *f, int32_t operation, cbf_interval a,
                                     cbf_interval b) {
    switch (operation) {
    case CBF_ADD: return add(a, b);
    case CBF_SUBTRACT: return subtract(a, b);
    case CBF_MULTIPLY: return multiply(a, b);
    case CBF_SQUARE: return square(a);
    case CBF_RECIPROCAL: return reciprocal(a);
    case CBF_ROOT: return root(a);
    case CBF_SINE: return wave(sin, PI / 2, a);
    case CBF_COSINE: return wave(cos, 0, a);
    case CBF_ABSOLUTE: return absolute(a);
    case CBF_DIRECTION: return direction(a, b);
    case CBF_SMALLER: return if_known(smaller(a.low, b.low), smaller(a.high, b.high), a, b);
    case CBF_LARGER: return if_known(larger(a.low, b.low), larger(a.high, b.high), a, b);
    case CBF_EITHER: return if_known(smaller(a.low, b.low), larger(a.high, b.high), a, b);
    case CBF_BOTH: return between(larger(a.low, b.low), smaller(a.high, b.high));
    case CBF_STEP: return exactly((middle(a) >= 0) + doubt(a));
    default: return !f->is_over_a_box && a.high - a.low < ROUNDED ? exactly(middle(a)) : a;
    }
}

void cbf_run(cbf_filter *f, cbf_range program) {
    cbf_interval *const values = f->values;
    EACH(cbf_instruction, step, f->tables->instructions, program) {
        values[step->result] = result_of(f, step->operation, values[step->a], values[step->b]);
    }
    f->work += program.count;
}

void cbf_evaluate(cbf_filter *f, const double *state, cbf_interval *outputs) {
    cbf_set_exactly(f, f->leaves.state, state, f->header->states);
    cbf_run(f, f->header->find_outputs);
    for (int32_t i = 0; i < f->tables->outputs_count; i++) {
        outputs[i] = f->values[f->tables->outputs[i]];
    }
}
