/* The safety filter's step. docs/kernel.md says how it works, and docs/derivation.md why.
 *
 * It allocates nothing and has no globals: all that it changes is in the memory given to
 * `cbf_open`. Use each filter from one thread at a time. States and commands are arrays in the
 * problem file's order.
 */
#ifndef CBF_H
#define CBF_H

#include <stddef.h>

#include "tables.h"

typedef struct cbf_filter cbf_filter;

/* A state, and `point_count` points, one after the other. */
typedef struct {
    const double *state, *points;
    size_t point_count;
} cbf_scene;

typedef struct {
    cbf_scene scene;
    const double *nominal;
    double time; /* the state's instant in seconds, if `has_time` */
    int has_time;
    int recovering; /* treat the state as if it were outside the set */
} cbf_request;

enum cbf_outcome {
    CBF_PASSED,
    CBF_PAST_A_LIMIT, /* from here on, the command was changed */
    CBF_PAST_THE_ENVELOPE,
    CBF_BY_A_ROW,
    CBF_BY_THE_FALLBACK,
    CBF_BY_THE_MANOEUVRE,
    CBF_OUTSIDE, /* from here on, nothing is guaranteed */
    CBF_AS_IF_OUTSIDE,
    CBF_UNASSUMED,
    CBF_BAD_NOMINAL, /* from here on, a fault. For this one, zero was filtered in its place. */
    CBF_BAD_ARGUMENT,
    CBF_NO_VALUE,
    CBF_UNCONFIRMED,
    CBF_OUTCOMES
};

/* How a command was found. Of several groups of inputs, the latest in this list counts. */
enum cbf_route {
    CBF_NOMINAL,
    CBF_ONE_ROW,
    CBF_ACTIVE_SET,
    CBF_SOLVER,
    CBF_FALLBACK,
    CBF_LINE,
    CBF_MANOEUVRE,
    CBF_NO_ROUTE,
    CBF_ROUTES
};

/* A piece of the certificate, with its rest if it slides, and the least of its links there. */
typedef struct {
    int32_t piece;
    double *rest;
    double margin;       /* at least 0 unless the state is certainly outside; NaN if unknown */
    cbf_interval bounds; /* of the true margin */
} cbf_place;

/* Its arrays are the filter's own, and last until the next call. */
typedef struct {
    const double *command; /* always finite, and within the limits */
    enum cbf_outcome outcome;
    enum cbf_route route;
    const cbf_place *deepest; /* NULL if the state is unusable */
    int32_t piece;            /* whose rows were enforced, or -1 */
    const int32_t *active;    /* the barriers that shaped the command, in order */
    int32_t active_count;
    int is_start; /* the filter took up a piece or a rest that it has not tested */
} cbf_result;

/* Minimise |z|^2 with low <= z <= high and, for each row i, the sum over k < width of
 * slopes[i*width + k]*z[columns[i*width + k]] >= levels[i]. A column of -1 ends a row. All
 * numbers are finite. Each row has length 1, and the largest violation at z = 0 is 1. */
typedef struct {
    int32_t size, rows, width;
    const int32_t *columns;
    const double *slopes, *levels, *low, *high;
} cbf_problem;

/* Writes its answer to z, and returns whether it has one. It is never believed. */
typedef int (*cbf_solver)(void *context, const cbf_problem *problem, double *z);

/* Why the tables cannot be used, or NULL. Every other call needs tables that have passed. */
const char *cbf_check(const cbf_tables *tables);

size_t cbf_memory_needed(const cbf_tables *tables);

/* `memory` is aligned for a double. It and the tables must outlive the filter. */
cbf_filter *cbf_open(const cbf_tables *tables, void *memory);

/* QPs in which more than two rows bind go to this solver first. */
void cbf_use_solver(cbf_filter *filter, cbf_solver solver, void *context);

/* From now on, an arm keeps clear of all within that radius of each point. */
void cbf_blur_points(cbf_filter *filter, double radius);

void cbf_step(cbf_filter *filter, const cbf_request *request, cbf_result *result);

/* The next state was measured anew, even if it equals the last. */
void cbf_new_sample(cbf_filter *filter);

/* The caller sent something that the filter did not return: this command, or if NULL anything. */
void cbf_also_sent(cbf_filter *filter, const double *command);

/* Forget the piece in use and the commands sent. */
void cbf_reset(cbf_filter *filter);

/* The place that holds the state best; NULL if the scene is unusable. The rest in use is among
 * those tried if `remembering`. */
const cbf_place *cbf_deepest(cbf_filter *filter, const cbf_scene *scene, int remembering);

/* The certificate's manoeuvre at a state, or NULL. */
const double *cbf_manoeuvre(cbf_filter *filter, const double *state);

/* A test of whether the guarantee can begin. */
typedef struct {
    cbf_scene scene;
    const double *commands; /* all that may be in force until the first filtered one acts */
    size_t command_count;   /* 0 if any may */
    double seconds;         /* until it does */
    int staying;            /* judge the place in use, even if it does not hold the state */
    unsigned char *late;    /* gets, for each point, whether it rules out the start */
    int32_t piece, barrier; /* get one that rules it out whatever the points, or -1 */
    int in_envelope;        /* gets whether the commands are known to be, and within the limits */
    int is_too_long;        /* gets whether the wait is longer than the bounds last */
} cbf_start;

/* Returns 0 if the arguments are unusable. */
int cbf_test_start(cbf_filter *filter, cbf_start *start);

/* Marks the points that can matter while the robot stays within its reach in so many seconds.
 * `cbf_still_near` then says whether that serves for a sample at another state. */
void cbf_relevant_points(cbf_filter *filter, const cbf_scene *scene, double seconds,
                         unsigned char *relevant);
int cbf_still_near(cbf_filter *filter, const double *state);

/* The tables' outputs at a state. */
void cbf_evaluate(cbf_filter *filter, const double *state, cbf_interval *outputs);

/* The units of work done so far: instructions run, pairs of balls compared, and rows of a QP
 * looked at. No call does more than `cbf_most_work`, which grows in proportion to the points. */
double cbf_work_done(const cbf_filter *filter);
double cbf_most_work(const cbf_tables *tables, size_t point_count);

#endif
