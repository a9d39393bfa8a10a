/* The check that a command must pass in a sampled loop. runtime/tables/bounds.py has the formulas
 * for `room` and `rate`, and docs/derivation.md the argument.
 *
 * A link that stays above its largest reserve in all the robot's reach needs no check. For any
 * other, with T the greatest age of a command's sample, the command passes if
 *
 *     rate >= -gain*max(room, 0),    for any gain below 1/T.
 *
 * So while the command acts, the link either does not fall, or cannot fall to zero. A low gain
 * keeps a late loop from ringing. The highest is tried before a jump to the manoeuvre. */
#include "filter.h"

#define EAGER 1.1    /* times the gain of `held_back`, so that this check seldom binds before it */
#define HIGHEST 0.95 /* over T */
#define PATIENCE 2   /* refusals, after which the highest gain is used */
#define FAR 1        /* keeps the check on well before it binds, or the command would jump there */
#define OVERSHOOT 0.02 /* by which a first cut asks for more; each later one, four times that */

/* `earlier` is NULL for the first command of a sample. */
void cbf_set_flight(cbf_filter *f, const cbf_interval *flight, const cbf_interval *earlier,
                    double flight_time, double own_time) {
    cbf_set_span(f, f->leaves.flight, flight);
    f->is_repeated = earlier != NULL;
    if (earlier) cbf_set_span(f, f->leaves.earlier, earlier);
    f->values[f->leaves.flight_time] = exactly(flight_time);
    f->values[f->leaves.own_time] = exactly(own_time);
    /* Very near its edge, a robot with drift would dither wherever a command has all but no effect
     * at the sample. Allowing for any command in flight keeps it further off than that. */
    const double wait = f->knows_flight ? smaller(flight_time, own_time / 4) : 0;
    f->values[f->leaves.standoff] = exactly(wait > 0 ? wait / f->tables->pieces->gain : 0);
}

void cbf_set_command(cbf_filter *f, const cbf_piece *piece, const double *command) {
    for (int32_t j = 0; j < f->inputs; j++) {
        const cbf_interval u = exactly(command[j]);
        f->values[f->leaves.command + j] = u;
        f->values[f->leaves.own + j] =
            f->is_repeated ? hull(u, f->values[f->leaves.earlier + j]) : u;
    }
    cbf_run(f, piece->find_steered);
}

/* Bounds the motion: for `flight_time` under `flight` or `own`, and then under `own` alone. */
void cbf_sweep(cbf_filter *f, const cbf_piece *piece, double flight_time, double own_time) {
    const cbf_interval *const flight = &f->values[f->leaves.flight],
                              *own = &f->values[f->leaves.own];
    for (int32_t j = 0; j < f->inputs; j++) f->values[f->leaves.span + j] = hull(flight[j], own[j]);
    cbf_reach(f, piece, flight_time);
    cbf_set_span(f, f->leaves.span, own);
    if (own_time > 0) cbf_extend_reach(f, piece, own_time);
    cbf_run(f, piece->find_swept);
    f->has_shared = 0;
}

/* The least that V is when this sample's first command acts. `left` gets the least that it is
 * after the earlier commands for this sample too. Either may be NaN. */
double cbf_room(cbf_filter *f, const cbf_piece *piece, const cbf_link *link, double *left) {
    if (!f->has_shared) cbf_run(f, piece->find_shared);
    f->has_shared = 1;
    cbf_run(f, link->find_rate);
    const double room = *left = f->values[link->room].low;
    if (f->is_repeated) {
        cbf_run(f, link->find_earlier);
        const double rate = f->values[link->earlier].low;
        if (!(rate >= 0)) *left = below(room + below(piece->age * rate));
    }
    return room;
}

/* The cut is the check's tangent at the command, on the side that faces the manoeuvre, and asks
 * for a little more so that the next answer passes. Standing still must meet it. So where it goes
 * through that, it asks for more by its tilt. */
static void cut_off(cbf_filter *f, const cbf_pass *pass, const cbf_link *link, double slack) {
    const cbf_search *const s = &f->search;
    const double more = ldexp(OVERSHOOT, 2 * s->groups[link->group].refusals);
    double offset = slack * (1 + more), at_manoeuvre = 0, size = 0;
    cbf_run(f, link->find_slopes);
    EACH(cbf_slope, slope, f->tables->slopes, link->slopes) {
        const cbf_interval range = f->values[slope->value];
        const double u = s->command[slope->input], k = s->manoeuvre[slope->input];
        double spread = (range.high - range.low) / 2;
        if (s->stands) spread = spread * (1 + more) + 0x1p-30 * magnitude(range);
        const double a = middle(range) + (u > k ? -spread : u < k ? spread : 0);
        f->qp.draft[slope->input] = a;
        offset -= a * u;
        at_manoeuvre += a * k;
        size += fabs(a);
    }
    if (s->stands && offset < -at_manoeuvre) offset = -at_manoeuvre;
    const cbf_cut cut = {
        .offset = offset, .give = s->yields ? size : 0, .name = pass->name, .group = link->group};
    cbf_add_cut(f, link->slopes, cut);
}

typedef struct {
    int passes, makes_cuts;
} verdict;

static int passes_for(cbf_filter *f, cbf_pass *pass, const cbf_link *link) {
    const cbf_search *const s = &f->search;
    verdict *const found = pass->found;
    if (!found->passes && !found->makes_cuts) return 1;
    if (link->group < 0 || s->groups[link->group].stage == CBF_HELD) return 1;
    if (link->sensed) cbf_run(f, link->find_swept);
    const cbf_interval swept = f->values[link->swept];
    double gain = EAGER * cbf_gain(f, s->piece);
    const double far = s->stands ? 0 : FAR * (1 / (gain * s->piece->age) - 1);
    if (swept.low > link->reserve + far * (swept.high - swept.low)) return 1;
    if (found->makes_cuts && s->groups[link->group].refusals >= PATIENCE)
        gain = HIGHEST / s->piece->age;
    double left;
    const double room = cbf_room(f, s->piece, link, &left);
    if (s->yields && !(room > 0)) return pass->is_single; /* there is nothing left to keep */
    /* Earlier commands that fall faster than this one may leave less for it. */
    const double usable = smaller(positive(room), positive(left) / (1 - gain * s->piece->age));
    const double slack = f->values[link->rate].low + gain * usable;
    if (slack >= 0) return 1;
    if (f->is_recovering && isnan(slack) && cbf_is_broken(f, link)) return pass->is_single;
    if (pass->is_single) {
        found->passes = 0;
        if (found->makes_cuts) cut_off(f, pass, link, slack);
    }
    return 0;
}

/* For the search's command, which must have been set. A group that holds its manoeuvre needs no
 * check, as that is proved. */
int cbf_passes_guard(cbf_filter *f, int makes_cuts) {
    verdict found = {1, makes_cuts};
    cbf_pass pass = {.visit = passes_for, .found = &found};
    cbf_sweep(f, f->search.piece, f->values[f->leaves.flight_time].high,
              f->values[f->leaves.own_time].high);
    cbf_each_link(f, f->search.piece, &pass);
    return found.passes;
}
