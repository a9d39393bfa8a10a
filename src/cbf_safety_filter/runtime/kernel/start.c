/* Whether the guarantee can begin in a piece: at the start, for a new point, or within a union.
 *
 * The state must be strictly inside, and stay there until the first command that knows of the
 * piece acts, whatever the commands in flight do. A link of format 1 must keep a share of itself.
 */
#include "filter.h"

typedef struct {
    const cbf_piece *piece;
    double share;
    int by_levels;
    unsigned char *late; /* or NULL */
    int32_t barrier;
    int fails;
} start_test;

static int keeps(cbf_filter *f, const start_test *test, const cbf_link *link) {
    cbf_run(f, link->find_value);
    const cbf_interval value = f->values[link->value];
    if (!(value.low > 0)) return 0;
    if (test->by_levels) return value.low >= link->entry;
    if (link->group < 0) return 1;
    if (link->sensed) cbf_run(f, link->find_swept);
    /* A share is of the peak. Half the fall over twice the time bounds any fall from a peak. */
    const double kept = test->share ? (1 + test->share) / 2 * value.high : 0;
    if (f->values[link->swept].low > link->reserve + kept) return 1;
    double left;
    cbf_room(f, test->piece, link, &left);
    return left > (test->share ? (2 * test->share - 1) * value.high : 0);
}

static int visit(cbf_filter *f, cbf_pass *pass, const cbf_link *link) {
    start_test *const test = pass->found;
    if (!link->counts || (test->fails && !test->late) || keeps(f, test, link)) return 1;
    if (!pass->is_single) return 0;
    test->fails = 1;
    if (pass->is_sensed && test->late) test->late[pass->point] = 1;
    if (!pass->is_sensed && test->barrier < 0) test->barrier = pass->name;
    return 1;
}

/* The commands in `flight` act for so many seconds, and those in `earlier` for the rest of T. */
static void run_test(cbf_filter *f, start_test *test, const cbf_place *place,
                     const cbf_interval *flight, const cbf_interval *earlier, double seconds) {
    const cbf_piece *const piece = test->piece = &f->tables->pieces[place->piece];
    const double own_time = earlier ? above(piece->age - seconds) : 0;
    cbf_pass pass = {.visit = visit, .found = test};
    cbf_set_flight(f, flight, earlier, test->share ? 2 * seconds : seconds, own_time);
    cbf_find_rows(f, piece, place->rest);
    cbf_set_span(f, f->leaves.own, earlier ? earlier : flight);
    for (int32_t j = 0; j < f->inputs; j++) f->values[f->leaves.command + j] = exactly(0);
    if (!test->by_levels) cbf_sweep(f, piece, seconds, own_time);
    cbf_each_link(f, piece, &pass);
}

static int is_strictly_in(const cbf_place *place) {
    return place->margin > 0 && place->bounds.low > 0;
}

/* Whether several places hold the state strictly, or the one in use holds it and one other does. */
int cbf_has_choice(const cbf_filter *f) {
    int count = 0;
    for (const cbf_place *place = f->places; place < f->places + f->place_count; place++) {
        count += is_strictly_in(place) || (place->margin >= 0 && cbf_is_current(f, place));
    }
    return count > 1;
}

static int may_take(cbf_filter *f, const cbf_place *place, const cbf_interval *flight,
                    const cbf_interval *earlier) {
    const cbf_piece *const piece = &f->tables->pieces[place->piece];
    start_test test = {.by_levels = piece->entry == CBF_ENTRY_LEVELS, .barrier = -1};
    if (!is_strictly_in(place)) return 0; /* on its very boundary, its gradient may vanish */
    if (cbf_is_current(f, place) || piece->entry < CBF_ENTRY_LEVELS) return 1;
    if (test.by_levels && earlier) return 0; /* a level covers the latency, and no later command */
    run_test(f, &test, place, flight, earlier, piece->latency);
    return !test.fails;
}

/* In a step: whether the filter may stay in a place, or move into it. */
int cbf_may_take(cbf_filter *f, const cbf_place *place) {
    return may_take(f, place, f->history.flight, f->history.has_sent ? f->history.sent : NULL);
}

/* The place for a step that has no choice, or may take none. */
const cbf_place *cbf_last_resort(const cbf_filter *f, const cbf_place *deepest) {
    return f->places->margin >= 0 && cbf_is_current(f, f->places) ? f->places : deepest;
}

static int take_commands(cbf_filter *f, cbf_start *start) {
    const size_t size = (size_t)f->tables->commands_count;
    if (!cbf_is_usable(start->commands, start->command_count * size, FARTHEST)) return 0;
    start->in_envelope = start->command_count > 0;
    for (int32_t j = 0; j < f->inputs; j++) f->any_span[j] = f->limits[j];
    for (size_t k = 0; k < start->command_count; k++) {
        cbf_to_channels(f, start->commands + k * size, f->wanted);
        for (int32_t j = 0; j < f->inputs; j++) {
            f->any_span[j] =
                k ? hull(f->any_span[j], exactly(f->wanted[j])) : exactly(f->wanted[j]);
            f->wanted[j] = clipped(f->wanted[j], f->limits[j].low, f->limits[j].high);
        }
        start->in_envelope &= cbf_makes(f, f->wanted, start->commands + k * size);
    }
    return 1;
}

static void judge(cbf_filter *f, cbf_start *start, const cbf_place *place) {
    start_test test = {.share = f->header->start_share, .late = start->late, .barrier = -1};
    /* A reserve counts what has happened since the start, so nothing earlier bears on it. */
    cbf_set_span(f, f->leaves.past, f->any_span);
    run_test(f, &test, place, f->any_span, NULL, start->seconds);
    if (start->barrier < 0 && test.barrier >= 0) {
        start->piece = place->piece;
        start->barrier = test.barrier;
    }
}

/* Before a step it is not known which place the nominal command will favour, so each that the step
 * may take must pass. */
int cbf_test_start(cbf_filter *f, cbf_start *start) {
    const cbf_history *const h = &f->history;
    if (!cbf_take_scene(f, &start->scene) || !take_commands(f, start)) return 0;
    if (!(start->seconds >= 0 && start->seconds < FARTHEST)) return 0;
    /* Reserves and an arm's bounds are worked out beforehand, for commands within the limits. An
     * arm's also last for T only. */
    const double age = f->tables->pieces->age;
    start->is_too_long = f->header->gap_link >= 0 && age > 0 && start->seconds > age * (1 + 1e-9);
    const int is_uncovered = age > 0 && start->command_count && !start->in_envelope;
    for (size_t i = 0; i < start->scene.point_count; i++) {
        start->late[i] = start->is_too_long || is_uncovered;
    }
    start->piece = start->barrier = -1;
    if (start->staying && f->current.piece >= 0) {
        judge(f, start, &f->current);
        return 1;
    }
    const cbf_place *const deepest = cbf_find_places(f, 1);
    const int has_stepped = h->has_state &&
                            cbf_equal(h->state, f->scene.state, f->header->states) &&
                            f->places->margin >= 0 && cbf_is_current(f, f->places);
    int is_judged = 0;
    for (int32_t k = 0; k < f->place_count && !has_stepped && cbf_has_choice(f); k++) {
        cbf_set_span(f, f->leaves.past, f->limits);
        if (!may_take(f, &f->places[k], f->limits, NULL)) continue;
        judge(f, start, &f->places[k]);
        is_judged = 1;
    }
    if (!is_judged) judge(f, start, cbf_last_resort(f, deepest));
    return 1;
}
