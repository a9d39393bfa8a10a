/* The filter's memory, and what the kernel's files ask of each other. */
#ifndef CBF_FILTER_H
#define CBF_FILTER_H

#include <string.h>

#include "cbf.h"
#include "interval.h"

/* The limits on every loop that the tables do not bound. `cbf_most_work` follows from them. */
#define ROUNDS 64       /* commands that one search may try */
#define SLIDES 5        /* times that the bounds on a rest are linearised */
#define GUESSES 16      /* at a box, in one stage of a reach */
#define STAGES 32       /* the most into which a reach is cut */
#define HALVINGS 30     /* of the amount by which conflicting rows yield */
#define QP_STEPS 8      /* for each input and cut */
#define REMEMBERED 32   /* spans of commands; more would tell recent ones apart more finely */
#define DEEPEST_TREE 24 /* of balls */

#define HOLD 0.5 /* of what any command could take within the latency: the room that is kept */
#define FARTHEST 1e100 /* no usable number is larger */

#define EACH(type, item, table, range)                                                             \
    for (const type *item = (table) + (range).first, *item##_end = item + (range).count;           \
         item < item##_end; item++)

/* The commands that were sent, as spans with an interval for each input. */
typedef struct {
    double *state;      /* the last sample */
    int has_state;      /* 0 once the next is known to be another */
    double time;        /* its instant, or NaN */
    cbf_interval *sent; /* for that sample */
    int has_sent;
    double *last;                /* the very last command */
    cbf_interval *spans;         /* for earlier samples, in a ring */
    double opened[REMEMBERED];   /* the time of the first sample after each span's first */
    double replaced[REMEMBERED]; /* and after its last */
    int32_t oldest, count;
    cbf_interval *flight, *past; /* see `cbf_leaves` */
} cbf_history;

/* normal.y + offset >= cushion, where y = u/stretch and the normal has length 1. */
typedef struct {
    double offset, cushion;
    double give;  /* how far it yields for each unit of violation, if rows conflict */
    double depth; /* by how much the command that it was made for breaks it */
    int32_t name, group, count;
    int is_new, binds, is_allowed;
} cbf_cut;

typedef struct {
    cbf_cut *cuts;
    int32_t *columns; /* `width` for each cut, with the entries of its normal in `normals` */
    double *normals;
    int32_t count, capacity, width;
    double *draft; /* the slopes of the next cut, by input */
    /* The active set: orthonormal lines Q, and an upper triangle R, such that the active normals
     * are the columns of Q'R. */
    double *y, *q, *r, *multipliers, *direction, *parts, *shares;
    int32_t *members, active; /* cuts; or sides of the box, as -1 - 2*input - is_high */
    /* The same problem for another solver. */
    int32_t *solver_columns;
    double *solver_slopes, *solver_levels, *solver_low, *solver_high, *solver_answer;
} cbf_qp;

enum cbf_stage { CBF_SOLVING, CBF_LOOSENED, CBF_HELD, CBF_ON_THE_LINE };

/* Inputs that share rows, and how far the search for their values has got. */
typedef struct {
    enum cbf_stage stage;
    enum cbf_route route;
    int fails;       /* in the last pass */
    int has_snapped; /* its last answer to standing still */
    int refusals;    /* by the guard */
    double yielding; /* the violation that conflicting rows have been granted */
} cbf_group;

/* The search for the command nearest to `target` that one piece allows. */
typedef struct {
    const cbf_piece *piece;
    const cbf_choice *choices;
    const cbf_input *inputs; /* their box and weights */
    const double *target;
    int32_t size;
    int guards, stands, yields, holds_back;
    cbf_solver solver;
    double *command, *manoeuvre;
    double *proposal; /* the first command that the guard refused */
    double *safe;     /* the first that it passed */
    cbf_group *groups;
    enum cbf_route route;
} cbf_search;

#define KEPT_RUNS 509 /* a prime, so that runs of different lengths seldom share a slot */

/* A run of a scene's points whose box is known. */
typedef struct {
    uint64_t scene;
    size_t first, count;
} cbf_kept_run;

struct cbf_filter {
    const cbf_tables *tables;
    const cbf_header *header;
    cbf_leaves leaves;
    int32_t inputs;
    cbf_solver solver;
    void *solver_context;
    double point_margin, work;
    cbf_interval *values; /* the registers */

    /* Kept from step to step. */
    cbf_history history;
    cbf_place current;    /* its piece is -1 if there is none */
    size_t nearest_point; /* a good one to look at first */
    cbf_interval *near;   /* for `cbf_still_near` */

    /* Of the call in progress. */
    cbf_scene scene;
    uint64_t scene_number; /* counts the scenes, from 1 */
    cbf_kept_run runs[KEPT_RUNS];
    cbf_interval *run_boxes;
    int is_over_a_box;       /* whether the state is a box, so that no width is rounding alone */
    const cbf_piece *valued; /* whose `find_values` ran last */
    int knows_flight, is_repeated, is_recovering;
    int has_shared;
    cbf_place *places;
    int32_t place_count;
    cbf_search search;
    cbf_qp qp;
    cbf_input *narrowed, *unbounded;
    cbf_interval *limits, *reach_start, *stage_start, *any_span;
    double *nominal, *wanted, *best, *command, *origin, *slid;
    int32_t *active;
    double *frames, *twists, arm_rounding;
};

/* A walk over the links of a piece. `visit` returns whether it is done with the link. If not, and
 * the link stands for several points, it is called again for fewer. */
typedef struct cbf_pass cbf_pass;
struct cbf_pass {
    int (*visit)(cbf_filter *f, cbf_pass *pass, const cbf_link *link);
    void *found;         /* the visitor's own */
    const double *least; /* if set, values alone matter, and only those below this */
    int32_t name;        /* of the link that is being visited */
    int is_sensed, is_single;
    size_t point;
};

/* instructions.c */
void cbf_run(cbf_filter *f, cbf_range program);

/* links.c */
typedef int (*cbf_look)(cbf_filter *f, cbf_pass *pass, const void *what);
void cbf_each_point(cbf_filter *f, cbf_pass *pass, cbf_look look, const void *what);
void cbf_each_link(cbf_filter *f, const cbf_piece *piece, cbf_pass *pass);

/* arm.c */
void cbf_place_arm(cbf_filter *f);
void cbf_each_gap(cbf_filter *f, const cbf_piece *piece, cbf_pass *pass);

/* history.c */
void cbf_take_sample(cbf_filter *f, const cbf_request *request);
void cbf_note_command(cbf_filter *f, const double *command);

/* envelope.c */
void cbf_to_channels(const cbf_filter *f, const double *command, double *channels);
void cbf_to_command(const cbf_filter *f, const double *channels, double *command);
int cbf_makes(const cbf_filter *f, const double *channels, const double *command);

/* reach.c */
void cbf_reach(cbf_filter *f, const cbf_piece *piece, double seconds);
void cbf_extend_reach(cbf_filter *f, const cbf_piece *piece, double seconds);

/* places.c */
int cbf_take_scene(cbf_filter *f, const cbf_scene *scene);
void cbf_find_values(cbf_filter *f, const cbf_piece *piece, const double *rest);
void cbf_find_rows(cbf_filter *f, const cbf_piece *piece, const double *rest);
void cbf_find_margin(cbf_filter *f, const cbf_piece *piece, cbf_place *place);
const cbf_place *cbf_find_places(cbf_filter *f, int remembering);
int cbf_is_current(const cbf_filter *f, const cbf_place *place);

/* sliding.c */
void cbf_best_rest(cbf_filter *f, const cbf_piece *piece, const double *near, double *rest);
void cbf_named_rest(const cbf_filter *f, const cbf_piece *piece, double *rest);

/* rows.c */
int cbf_meets_rows(cbf_filter *f);
double cbf_least_rate(const cbf_filter *f, const cbf_row *row, const cbf_input *box, int32_t leaf);
int cbf_is_broken(cbf_filter *f, const cbf_link *link);

/* guard.c */
void cbf_set_flight(cbf_filter *f, const cbf_interval *flight, const cbf_interval *earlier,
                    double flight_time, double own_time);
void cbf_set_command(cbf_filter *f, const cbf_piece *piece, const double *command);
void cbf_sweep(cbf_filter *f, const cbf_piece *piece, double flight_time, double own_time);
double cbf_room(cbf_filter *f, const cbf_piece *piece, const cbf_link *link, double *left);
int cbf_passes_guard(cbf_filter *f, int makes_cuts);

/* start.c */
int cbf_may_take(cbf_filter *f, const cbf_place *place);
const cbf_place *cbf_last_resort(const cbf_filter *f, const cbf_place *deepest);
int cbf_has_choice(const cbf_filter *f);

/* cuts.c */
void cbf_add_cut(cbf_filter *f, cbf_range slopes, cbf_cut cut);
void cbf_age_cuts(cbf_filter *f);
void cbf_drop_cuts(cbf_filter *f, int32_t group);

/* projection.c */
enum cbf_projected { CBF_FOUND, CBF_INFEASIBLE, CBF_TOO_MANY_ROWS };
enum cbf_projected cbf_project(cbf_filter *f, int32_t group, double cushions, int32_t most_rows);
void cbf_accept(cbf_filter *f, int32_t group);
double cbf_cut_value(const cbf_filter *f, int32_t cut, const double *y, double cushions);

/* qp.c */
enum cbf_route cbf_solve(cbf_filter *f, int32_t group);

/* search.c */
cbf_search *cbf_begin_search(cbf_filter *f, const cbf_piece *piece, const cbf_input *inputs,
                             const double *target);
int cbf_finish_search(cbf_filter *f);
double cbf_cost(const cbf_search *search, const double *command, int32_t group);

/* recovery.c */
int cbf_recover(cbf_filter *f, const cbf_place *place);

static inline void cbf_set_exactly(cbf_filter *f, int32_t leaf, const double *from, int32_t count) {
    for (int32_t i = 0; i < count; i++) f->values[leaf + i] = exactly(from[i]);
}

static inline void cbf_set_span(cbf_filter *f, int32_t leaf, const cbf_interval *span) {
    for (int32_t j = 0; j < f->inputs; j++) f->values[leaf + j] = span[j];
}

static inline void cbf_copy(double *to, const double *from, int32_t count) {
    for (int32_t i = 0; i < count; i++) to[i] = from[i];
}

static inline int cbf_equal(const double *a, const double *b, int32_t count) {
    for (int32_t i = 0; i < count; i++) {
        if (a[i] != b[i]) return 0;
    }
    return 1;
}

static inline int cbf_is_usable(const double *numbers, size_t count, double farthest) {
    int usable = 1;
    for (size_t i = 0; i < count; i++) usable &= fabs(numbers[i]) < farthest;
    return usable;
}

static inline double cbf_gain(const cbf_filter *f, const cbf_piece *piece) {
    return f->knows_flight ? piece->timed_gain : piece->gain;
}

/* The number of states along which a piece slides. */
static inline int32_t cbf_slides_of(const cbf_filter *f, const cbf_piece *piece) {
    return piece->slider < 0 ? 0 : f->tables->pieces[piece->slider].choices.count;
}

#endif
