/* The command nearest to a target that one piece allows. The QP proposes, and the checks decide.
 *
 * Each round checks the command against the rows and then the guard, and the search ends only with
 * a command that has passed both. A group of inputs that fails goes on to the next of these:
 *
 *     SOLVING     the QP's answer for the cuts so far
 *     LOOSENED    without a manoeuvre: the same for rows that are loosened by their rounding error
 *     HELD        the manoeuvre, which is proved offline
 *
 * The guard's cuts are only tangents, and may ask for too much. So the answer then moves back
 * along the line to the first command that the guard refused, as far as it passes. */
#include "filter.h"

#define REFUSALS 3 /* by the guard, after which a group holds its manoeuvre */
#define FINE                                                                                       \
    (1. / 256)       /* of an input's range: the line is searched no further. Finer is smoother. */
#define HAIR 0x1p-36 /* of a command: so near to standing still is standing still */

/* The piece's rows must have been found. The caller may change the search's settings. */
cbf_search *cbf_begin_search(cbf_filter *f, const cbf_piece *piece, const cbf_input *inputs,
                             const double *target) {
    const cbf_group fresh = {.stage = CBF_SOLVING, .route = CBF_NOMINAL};
    cbf_search *const s = &f->search;
    s->piece = piece;
    s->choices = f->tables->choices + piece->choices.first;
    s->size = piece->choices.count;
    s->inputs = inputs;
    s->target = target;
    s->guards = piece->guarded;
    s->stands = piece->stands;
    s->holds_back = 1;
    s->yields = 0;
    s->solver = f->solver;
    for (int32_t j = 0; j < s->size; j++) {
        const double k = middle(f->values[s->choices[j].manoeuvre]);
        s->manoeuvre[j] = isnan(k) ? k : clipped(k, inputs[j].low, inputs[j].high);
        s->command[j] = clipped(target[j], inputs[j].low, inputs[j].high);
        s->groups[j] = fresh;
    }
    f->qp.count = 0;
    return s;
}

/* Of one group's inputs, or with -1 of all, less a part that is the same for every command. */
double cbf_cost(const cbf_search *s, const double *command, int32_t group) {
    double cost = 0;
    for (int32_t j = 0; j < s->size; j++) {
        const cbf_input *const input = &s->inputs[j];
        const double start = clipped(s->target[j], input->low, input->high);
        const double change = (command[j] - start) / input->stretch;
        if (group >= 0 && s->choices[j].group != group) continue;
        cost += change * (change + 2 * (start - s->target[j]) / input->stretch);
    }
    return cost;
}

/* A check that only standing still passes would be failed by the QP's rounding. This is not done
 * twice running, as it may break a row by a hair. */
static void snap(cbf_filter *f, int32_t group) {
    cbf_search *const s = &f->search;
    double size = 0;
    int has_moved = 0;
    for (int32_t j = 0; j < s->size && !s->groups[group].has_snapped; j++) {
        const double start = clipped(s->target[j], s->inputs[j].low, s->inputs[j].high);
        size = larger(size, fabs(start - s->manoeuvre[j]) / s->inputs[j].stretch);
        /* A row of a recovery forgives a rounded zero, however little is asked for. */
        const double most = f->is_recovering && j < f->inputs ? magnitude(f->limits[j]) : 0;
        if (isfinite(most)) size = larger(size, most / s->inputs[j].stretch);
    }
    for (int32_t j = 0; j < s->size; j++) {
        const int is_near =
            fabs(s->command[j] - s->manoeuvre[j]) < HAIR * size * s->inputs[j].stretch;
        if (s->choices[j].group != group || !is_near) continue;
        has_moved |= s->command[j] != s->manoeuvre[j];
        s->command[j] = s->manoeuvre[j];
    }
    s->groups[group].has_snapped = has_moved;
}

static void hold(cbf_filter *f, int32_t number) {
    cbf_search *const s = &f->search;
    for (int32_t i = 0; i < f->qp.count; i++) {
        f->qp.cuts[i].binds |= f->qp.cuts[i].group == number && f->qp.cuts[i].is_new;
    }
    s->groups[number].stage = CBF_HELD;
    s->groups[number].route = CBF_MANOEUVRE;
    for (int32_t j = 0; j < s->size; j++) {
        if (s->choices[j].group == number) s->command[j] = s->manoeuvre[j];
    }
}

static void loosen(cbf_filter *f, int32_t number) {
    cbf_search *const s = &f->search;
    cbf_drop_cuts(f, number);
    s->groups[number].stage = CBF_LOOSENED;
    s->groups[number].route = CBF_FALLBACK;
    for (int32_t j = 0; j < s->size; j++) {
        if (s->choices[j].group != number) continue;
        s->command[j] = clipped(s->target[j], s->inputs[j].low, s->inputs[j].high);
    }
}

/* Whether the QP's answer is worth checking, when there is the manoeuvre to be had for free. */
static int beats_manoeuvre(const cbf_search *s, int32_t number) {
    const double own = cbf_cost(s, s->command, number), other = cbf_cost(s, s->manoeuvre, number);
    return s->groups[number].refusals ? own < other * (1 - HAIR) : s->yields || own <= other;
}

/* Gives a group that has failed its next command. Returns 0 if it has none. */
static int advance(cbf_filter *f, int32_t number, int by_guard, int is_last) {
    cbf_search *const s = &f->search;
    cbf_group *const group = &s->groups[number];
    const int has_manoeuvre = s->guards || s->stands;
    if (group->stage == CBF_HELD) return 0;
    if (by_guard && !group->refusals++) {
        for (int32_t j = 0; j < s->size; j++) {
            if (s->choices[j].group == number) s->proposal[j] = s->command[j];
        }
    }
    if (group->refusals <= REFUSALS && !is_last) {
        const enum cbf_route route = cbf_solve(f, number);
        if (route != CBF_NO_ROUTE) {
            if (s->stands && (group->refusals || f->is_recovering)) snap(f, number);
            if (group->stage == CBF_SOLVING) group->route = route;
            if (!s->guards || beats_manoeuvre(s, number)) return 1;
        } else if (!has_manoeuvre && group->stage == CBF_SOLVING) {
            loosen(f, number);
            return 1;
        }
    }
    if (has_manoeuvre) hold(f, number);
    return has_manoeuvre;
}

static int is_refused(const cbf_search *s, int32_t input) {
    return s->choices[input].group >= 0 && s->groups[s->choices[input].group].refusals;
}

static void go_along(cbf_search *s, double share) {
    for (int32_t j = 0; j < s->size; j++) {
        if (!is_refused(s, j)) continue;
        const double u = s->safe[j] + share * (s->proposal[j] - s->safe[j]);
        s->command[j] = clipped(u, s->inputs[j].low, s->inputs[j].high);
    }
}

/* Bisects between the confirmed command and the proposal. Both meet the rows, so all between do. */
static void close_in(cbf_filter *f) {
    cbf_search *const s = &f->search;
    double length = 0, good = 0, bad = 1;
    cbf_copy(s->safe, s->command, s->size);
    for (int32_t j = 0; j < s->size; j++) {
        const double range = s->inputs[j].high - s->inputs[j].low;
        if (is_refused(s, j)) length = larger(fabs(s->proposal[j] - s->safe[j]) / range, length);
    }
    int is_held = 0;
    for (int32_t g = 0; g < s->size; g++) {
        is_held |= s->groups[g].refusals && s->groups[g].stage == CBF_HELD;
        if (s->groups[g].refusals) s->groups[g].stage = CBF_ON_THE_LINE;
    }
    /* The QP's answer is mostly at the edge already, which one short step shows. */
    for (double share = is_held ? 0.5 : FINE / length; (bad - good) * length > FINE;) {
        go_along(s, share);
        cbf_set_command(f, s->piece, s->command);
        *(cbf_passes_guard(f, 0) ? &good : &bad) = share;
        share = (good + bad) / 2;
        if (good == 0 && !is_held) break;
    }
    go_along(s, good);
    if (good > 0) s->route = CBF_LINE;
}

/* Returns whether the search's command has been confirmed. */
int cbf_finish_search(cbf_filter *f) {
    cbf_search *const s = &f->search;
    for (int round = 1; round <= ROUNDS; round++) {
        const int meets_rows = cbf_meets_rows(f);
        if (meets_rows && (!s->guards || cbf_passes_guard(f, 1))) {
            s->route = CBF_NOMINAL;
            for (int32_t g = 0; g < s->size; g++) {
                if (s->groups[g].route > s->route) s->route = s->groups[g].route;
            }
            if (s->guards) close_in(f);
            return cbf_is_usable(s->command, (size_t)s->size, INFINITY);
        }
        const int is_last = round >= ROUNDS - 1;
        for (int32_t g = 0; g < s->size; g++) {
            const int goes_on = s->groups[g].fails || (is_last && s->groups[g].stage != CBF_HELD);
            if (goes_on && !advance(f, g, meets_rows, is_last)) return 0;
            s->groups[g].fails = 0;
        }
        cbf_age_cuts(f);
    }
    return 0;
}
