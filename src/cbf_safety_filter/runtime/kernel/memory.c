/* Lays a filter out in the caller's memory, and bounds the work of a call. */
#include "filter.h"

static int32_t most_of(int32_t a, int32_t b) { return a > b ? a : b; }

/* A QP is in the inputs, or in the rest of a piece that slides. */
static int32_t unknowns_of(const cbf_tables *t) {
    return most_of(t->inputs_count, t->header->slides);
}

/* At most one cut binds for each unknown. More save rounds, and make each QP slower. */
static int32_t capacity_of(const cbf_tables *t) { return 16 + 4 * unknowns_of(t); }

static int32_t width_of(const cbf_tables *t) {
    int32_t width = 1;
    for (int32_t i = 0; i < t->rows_count; i++) width = most_of(width, t->rows[i].slopes.count);
    for (int32_t i = 0; i < t->links_count; i++) width = most_of(width, t->links[i].slopes.count);
    return width;
}

static int32_t places_of(const cbf_tables *t) { return 2 * t->header->pieces + 1; }

typedef struct {
    char *memory; /* NULL while the size is being worked out */
    size_t used;
} arena;

static void *take(arena *a, size_t count, size_t size) {
    void *const found = a->memory ? a->memory + a->used : NULL;
    a->used += (count * size + sizeof(double) - 1) / sizeof(double) * sizeof(double);
    return found;
}

#define TAKE(pointer, count) ((pointer) = take(a, (size_t)(count), sizeof *(pointer)))

/* Returns the room for the places' rests. */
static double *lay_out(const cbf_tables *t, cbf_filter *f, arena *a) {
    const size_t m = (size_t)t->inputs_count, n = (size_t)unknowns_of(t);
    const size_t states = (size_t)t->header->states, slides = (size_t)t->header->slides;
    const size_t cuts = (size_t)capacity_of(t) + 1, entries = cuts * (size_t)width_of(t);
    cbf_history *const h = &f->history;
    cbf_qp *const qp = &f->qp;
    double *rests;
    take(a, 1, sizeof *f);
    TAKE(f->values, t->header->registers), TAKE(f->near, states), TAKE(f->stage_start, states);
    TAKE(f->reach_start, states), TAKE(f->run_boxes, KEPT_RUNS * t->header->coordinates);
    TAKE(f->limits, m), TAKE(f->any_span, m), TAKE(f->narrowed, m), TAKE(f->unbounded, n);
    TAKE(f->nominal, m), TAKE(f->wanted, m), TAKE(f->best, m), TAKE(f->command, t->commands_count);
    TAKE(f->origin, n), TAKE(f->slid, n), TAKE(f->active, cuts);
    TAKE(f->frames, 12 * t->parts_count), TAKE(f->twists, 6 * t->joints_count);
    TAKE(f->places, places_of(t)), TAKE(f->current.rest, slides);
    TAKE(rests, (size_t)places_of(t) * slides);
    TAKE(h->state, states), TAKE(h->sent, m), TAKE(h->last, m), TAKE(h->spans, REMEMBERED * m);
    TAKE(h->flight, m), TAKE(h->past, m);
    TAKE(f->search.command, n), TAKE(f->search.manoeuvre, n), TAKE(f->search.proposal, n);
    TAKE(f->search.safe, n), TAKE(f->search.groups, n);
    TAKE(qp->cuts, cuts), TAKE(qp->columns, entries), TAKE(qp->normals, entries),
        TAKE(qp->draft, n);
    TAKE(qp->y, n), TAKE(qp->q, n * n), TAKE(qp->r, n * n), TAKE(qp->multipliers, n);
    TAKE(qp->direction, n), TAKE(qp->parts, n), TAKE(qp->shares, n), TAKE(qp->members, n);
    TAKE(qp->solver_columns, entries), TAKE(qp->solver_slopes, entries);
    TAKE(qp->solver_levels, cuts), TAKE(qp->solver_low, n), TAKE(qp->solver_high, n);
    TAKE(qp->solver_answer, n);
    return rests;
}

size_t cbf_memory_needed(const cbf_tables *tables) {
    cbf_filter scratch;
    arena counted = {NULL, 0};
    lay_out(tables, &scratch, &counted);
    return counted.used;
}

cbf_filter *cbf_open(const cbf_tables *t, void *memory) {
    cbf_filter *const f = memset(memory, 0, cbf_memory_needed(t));
    arena given = {memory, 0};
    double *const rests = lay_out(t, f, &given);
    const cbf_input unbounded = {-INFINITY, INFINITY, 1, 0, 0};
    f->tables = t;
    f->header = t->header;
    f->leaves = t->header->leaves;
    f->inputs = t->inputs_count;
    f->point_margin = t->header->point_margin;
    f->qp.capacity = capacity_of(t);
    f->qp.width = width_of(t);
    for (int32_t i = 0; i < t->constants_count; i++) f->values[i] = t->constants[i];
    for (int32_t i = 0; i < t->header->states; i++) f->near[i] = exactly(NAN);
    for (int32_t j = 0; j < f->inputs; j++)
        f->limits[j] = between(t->inputs[j].low, t->inputs[j].high);
    for (int32_t j = 0; j < unknowns_of(t); j++) f->unbounded[j] = unbounded;
    for (int32_t k = 0; k < places_of(t); k++)
        f->places[k].rest = rests + (size_t)k * (size_t)t->header->slides;
    cbf_reset(f);
    return f;
}

void cbf_use_solver(cbf_filter *f, cbf_solver solver, void *context) {
    f->solver = solver;
    f->solver_context = context;
}

double cbf_work_done(const cbf_filter *f) { return f->work; }

/* Each loop at its limit, which no real step comes near.
 *
 *     pass    every instruction, for each point and each run of points; and every pair of balls
 *     reach   the rates on two faces, for each guess at each stage of the three cuts
 *     qp      every constraint at each step, for each projection that `cbf_solve` may try
 *     search  two passes, a reach and the QP of each group, in each round
 */
double cbf_most_work(const cbf_tables *t, size_t point_count) {
    const double program = t->instructions_count, n = unknowns_of(t), rows = 2 * n + capacity_of(t);
    const double gaps = 2.0 * t->balls_count * (t->balls_count + t->obstacles_count + 1);
    const double pass = (program + 1) * (1 + gaps) * (2 + 2 * (double)point_count);
    const double reach = 4 * program * GUESSES * (1 + 4 + STAGES);
    const double qp = (9 + HALVINGS) * QP_STEPS * rows * rows;
    const double search = ROUNDS * (2 * pass + reach + n * qp);
    return (t->header->pieces * (SLIDES + 7.0) + 4) * search;
}
