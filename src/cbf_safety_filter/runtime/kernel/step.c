/* One step: take the sample, find the places that hold it, search each, and say what was done. */
#include "filter.h"

#define REMOTE                                                                                     \
    1e9 /* times the inputs' limits: a nominal command beyond this keeps its direction             \
         */

/* The QP would lose its digits in a target that is very far outside the box. */
static void take_nominal(cbf_filter *f, const double *nominal) {
    double excess = 0, size = 0;
    for (int32_t i = 0; i < f->tables->commands_count; i++) {
        f->command[i] = clipped(nominal[i], -FARTHEST, FARTHEST);
    }
    cbf_to_channels(f, f->command, f->nominal);
    for (int32_t j = 0; j < f->inputs; j++) {
        const cbf_interval limits = f->limits[j];
        const double start = clipped(f->nominal[j], limits.low, limits.high);
        excess = larger(excess, fabs(f->nominal[j] - start));
        size = larger(size, isinf(magnitude(limits)) ? 1 + fabs(start) : magnitude(limits));
    }
    for (int32_t j = 0; excess > REMOTE * size && j < f->inputs; j++) {
        const double start = clipped(f->nominal[j], f->limits[j].low, f->limits[j].high);
        f->nominal[j] = start + (f->nominal[j] - start) * (REMOTE * size / excess);
    }
}

/* Copies the search's answer, and the names of the cuts that shaped it, in order. */
static void keep_answer(cbf_filter *f, cbf_result *result) {
    int is_asked = 1;
    for (int32_t j = 0; j < f->inputs; j++) {
        f->best[j] = f->search.command[j] + 0.0; /* never -0 */
        is_asked &= f->best[j] == clipped(f->nominal[j], f->limits[j].low, f->limits[j].high);
    }
    result->route = is_asked ? CBF_NOMINAL : f->search.route ? f->search.route : CBF_LINE;
    result->active_count = 0;
    for (int32_t last = -1; !is_asked;) {
        int32_t next = INT32_MAX;
        for (int32_t i = 0; i < f->qp.count; i++) {
            const cbf_cut *const cut = &f->qp.cuts[i];
            if (cut->binds && cut->name > last && cut->name < next) next = cut->name;
        }
        if (next == INT32_MAX) break;
        f->active[result->active_count++] = last = next;
    }
}

static int search_in(cbf_filter *f, const cbf_place *place) {
    const cbf_piece *const piece = &f->tables->pieces[place->piece];
    const cbf_history *const h = &f->history;
    cbf_set_flight(f, h->flight, h->has_sent ? h->sent : NULL, piece->latency,
                   above(piece->age - piece->latency));
    cbf_find_rows(f, piece, place->rest);
    cbf_begin_search(f, piece, f->tables->inputs, f->nominal);
    return cbf_finish_search(f);
}

/* The least intervention, in the place in use or one that may be entered. Ties keep the first. */
static const cbf_place *best_place(cbf_filter *f, cbf_result *result) {
    const cbf_place *best = NULL;
    double least = INFINITY;
    for (int32_t k = 0; k < f->place_count && least > 0; k++) {
        if (!cbf_may_take(f, &f->places[k]) || !search_in(f, &f->places[k])) continue;
        const double cost = cbf_cost(&f->search, f->search.command, -1);
        if (cost < least * (1 - 1e-9)) {
            best = &f->places[k];
            least = cost;
            keep_answer(f, result);
        }
    }
    return best;
}

/* Inside the set. Returns the place whose answer has been kept, if any. */
static const cbf_place *filter_inside(cbf_filter *f, cbf_result *result) {
    const cbf_place *place = cbf_has_choice(f) ? best_place(f, result) : NULL;
    if (place) {
        result->is_start = f->tables->pieces[place->piece].entry == CBF_ENTRY_UNTESTED;
        return place;
    }
    place = cbf_last_resort(f, result->deepest);
    if (!search_in(f, place)) return NULL;
    keep_answer(f, result);
    return place;
}

/* A command that passes is given back to the last bit, but for the limits' own rounding. */
static enum cbf_outcome outcome_of(cbf_filter *f, const cbf_result *result, const double *nominal) {
    const enum cbf_outcome past =
        f->header->to_commands.count ? CBF_PAST_THE_ENVELOPE : CBF_PAST_A_LIMIT;
    if (result->route == CBF_MANOEUVRE) return CBF_BY_THE_MANOEUVRE;
    if (result->route == CBF_FALLBACK) return CBF_BY_THE_FALLBACK;
    if (result->route != CBF_NOMINAL) return result->active_count ? CBF_BY_A_ROW : past;
    if (!cbf_makes(f, f->best, nominal)) return past;
    for (int32_t i = 0; i < f->tables->commands_count; i++) {
        f->command[i] =
            clipped(nominal[i], f->tables->commands[i].low, f->tables->commands[i].high);
    }
    return CBF_PASSED;
}

static void give_up(cbf_filter *f, cbf_result *result, enum cbf_outcome outcome) {
    for (int32_t j = 0; j < f->inputs; j++) f->best[j] = f->tables->inputs[j].idle;
    cbf_to_command(f, f->best, f->command);
    cbf_also_sent(f, NULL); /* after a fault, the caller may send anything */
    result->outcome = outcome;
    result->route = CBF_NO_ROUTE;
    result->active_count = result->is_start = 0;
}

void cbf_step(cbf_filter *f, const cbf_request *request, cbf_result *result) {
    const cbf_result fresh = {
        .command = f->command, .piece = -1, .active = f->active, .is_start = 1};
    *result = fresh;
    if (!cbf_take_scene(f, &request->scene) || (request->has_time && !isfinite(request->time))) {
        give_up(f, result, CBF_BAD_ARGUMENT);
        return;
    }
    const int is_asked =
        cbf_is_usable(request->nominal, (size_t)f->tables->commands_count, INFINITY);
    for (int32_t j = 0; j < f->inputs; j++) f->nominal[j] = f->tables->inputs[j].idle;
    if (is_asked) take_nominal(f, request->nominal);
    cbf_take_sample(f, request);
    cbf_set_span(f, f->leaves.past, f->history.past);

    const cbf_place *const deepest = result->deepest = cbf_find_places(f, 1);
    if (isnan(deepest->margin)) {
        give_up(f, result, CBF_NO_VALUE);
        return;
    }
    const cbf_place *place = NULL;
    enum cbf_outcome recovery = deepest->margin < 0   ? CBF_OUTSIDE
                                : request->recovering ? CBF_AS_IF_OUTSIDE
                                                      : CBF_PASSED;
    if (!recovery) place = filter_inside(f, result);
    if (!recovery && !place && f->header->has_assumptions) recovery = CBF_UNASSUMED;
    if (recovery && cbf_recover(f, place = cbf_last_resort(f, deepest))) {
        keep_answer(f, result);
    } else if (recovery || !place) {
        give_up(f, result, CBF_UNCONFIRMED);
        return;
    }

    cbf_to_command(f, f->best, f->command);
    result->outcome = !is_asked  ? CBF_BAD_NOMINAL
                      : recovery ? recovery
                                 : outcome_of(f, result, request->nominal);
    result->is_start &= !cbf_is_current(f, place);
    result->piece = f->current.piece = place->piece;
    cbf_copy(f->current.rest, place->rest, f->header->slides);
    cbf_note_command(f, f->best);
    if (!is_asked) cbf_also_sent(f, NULL);
}

const double *cbf_manoeuvre(cbf_filter *f, const double *state) {
    const cbf_scene scene = {state, NULL, 0};
    const cbf_place *const deepest = cbf_deepest(f, &scene, 1);
    if (!deepest) return NULL;
    const cbf_place *const place = cbf_last_resort(f, deepest);
    const cbf_piece *const piece = &f->tables->pieces[place->piece];
    if (!piece->guarded && !piece->stands) return NULL;
    for (int32_t j = 0; j < f->inputs; j++) f->nominal[j] = f->tables->inputs[j].idle;
    cbf_set_span(f, f->leaves.past, f->limits);
    cbf_find_rows(f, piece, place->rest);
    const double *const found =
        cbf_begin_search(f, piece, f->tables->inputs, f->nominal)->manoeuvre;
    if (!cbf_is_usable(found, (size_t)f->inputs, INFINITY)) return NULL;
    cbf_to_command(f, found, f->command);
    return f->command;
}
