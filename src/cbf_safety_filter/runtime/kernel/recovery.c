/* Outside the certified set. No proof holds here, so the first aim is to cause no motion that
 * nobody asked for. runtime/tables/recovery.py says what the rows of a recovery piece ask. */
#include "filter.h"

/* A robot that can stand only loses motion: each input stays between its idle value and the
 * nominal one, or within its return speed. Returns whether any has such a speed. */
static int narrow(cbf_filter *f) {
    int may_return = 0;
    for (int32_t j = 0; j < f->inputs; j++) {
        const cbf_input *const input = &f->tables->inputs[j];
        const double low = smaller(f->nominal[j], input->idle - input->return_speed);
        const double high = larger(f->nominal[j], input->idle + input->return_speed);
        f->narrowed[j] = *input;
        f->narrowed[j].low = clipped(low, input->low, input->high);
        f->narrowed[j].high = clipped(high, input->low, input->high);
        may_return |= input->return_speed > 0;
    }
    return may_return;
}

/* The command that comes nearest to the piece's own rows, which ask for a return into the set. */
static void aim_back(cbf_filter *f, const cbf_piece *piece, const double *rest) {
    cbf_find_rows(f, piece, rest);
    cbf_search *const search = cbf_begin_search(f, piece, f->narrowed, f->nominal);
    search->guards = search->stands = search->holds_back = 0;
    search->yields = 1;
    if (cbf_finish_search(f)) cbf_copy(f->wanted, search->command, f->inputs);
}

/* Leaves the answer in the search, and returns whether there is one. */
int cbf_recover(cbf_filter *f, const cbf_place *place) {
    const cbf_piece *const piece = &f->tables->pieces[place->piece];
    const cbf_piece *const eased = &f->tables->pieces[piece->recovery];
    /* With no guarantee to keep, only the last command is taken to be in flight, if no more is
     * known. Allowing for any would leave a robot that is past a limit nothing but to stand. */
    for (int32_t j = 0; j < f->inputs; j++) {
        const int is_known = f->knows_flight && piece->latency > 0;
        f->any_span[j] = is_known ? f->history.flight[j] : exactly(f->history.last[j]);
    }
    f->is_recovering = 1;
    cbf_set_flight(f, f->any_span, NULL, eased->latency, above(eased->age - eased->latency));
    cbf_copy(f->wanted, f->nominal, f->inputs);
    if (eased->stands) {
        cbf_place nearest = {.rest = place->rest};
        if (narrow(f)) aim_back(f, piece, place->rest);
        if (eased != piece) cbf_find_margin(f, eased, &nearest);
        f->values[f->leaves.nearest] = exactly(smaller(positive(nearest.margin), FARTHEST));
    }
    cbf_find_rows(f, eased, place->rest);
    cbf_search *search =
        cbf_begin_search(f, eased, eased->stands ? f->narrowed : f->tables->inputs, f->wanted);
    search->yields = !eased->stands;
    if (cbf_finish_search(f)) return 1;
    /* Out here, the manoeuvre may have no value, or break `input_limits`. */
    search = cbf_begin_search(f, eased, search->inputs, f->wanted);
    search->yields = 1;
    search->guards = 0;
    return cbf_finish_search(f);
}
