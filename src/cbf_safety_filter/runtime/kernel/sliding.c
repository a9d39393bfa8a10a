/* Where a piece that slides should rest.
 *
 *     maximise    the sum of the links that move with the state
 *     subject to  each link of the rest alone is >= 0, for every point
 *
 * With rest = ideal + axes*y, the sum falls by |y|^2/2. The slider's rows are the other links,
 * linearised at the last rest. This only proposes: the filter moves to a rest as it moves into any
 * piece, and the one in use stays valid. */
#include "filter.h"

#define SETTLED 1e-3 /* in y: a shorter move ends the search, if the bounds hold */

void cbf_best_rest(cbf_filter *f, const cbf_piece *piece, const double *near, double *rest) {
    const cbf_piece *const slider = &f->tables->pieces[piece->slider];
    const double *const axes = f->tables->numbers + piece->axes.first;
    const int32_t size = slider->choices.count;
    cbf_find_rows(f, slider, NULL);
    for (int32_t i = 0; i < size; i++) {
        rest[i] = middle(f->values[f->tables->choices[slider->choices.first + i].manoeuvre]);
    }
    for (int round = 0; round <= SLIDES; round++) {
        cbf_find_rows(f, slider, rest);
        cbf_search *const search = cbf_begin_search(f, slider, f->unbounded, f->origin);
        search->solver = NULL;
        if (round == 0) {
            if (cbf_meets_rows(f)) return;
            if (near) cbf_copy(rest, near, size);
            continue;
        }
        if (!cbf_finish_search(f)) return;
        double moved = 0;
        for (int32_t i = 0; i < size; i++) {
            if (round > 1) moved = larger(moved, fabs(search->command[i] - f->slid[i]));
            rest[i] = search->manoeuvre[i];
            for (int32_t j = 0; j < size; j++) rest[i] += axes[i * size + j] * search->command[j];
        }
        if (round > 1 && moved < SETTLED) return;
        cbf_copy(f->slid, search->command, size);
    }
}

/* Moves a rest to the nearest that the certificate names. A search can miss a good one. */
void cbf_named_rest(const cbf_filter *f, const cbf_piece *piece, double *rest) {
    const int32_t size = cbf_slides_of(f, piece);
    const double *const named = f->tables->numbers + piece->rests.first;
    double least = INFINITY;
    int32_t nearest = 0;
    for (int32_t first = 0; first < piece->rests.count; first += size) {
        double distance = 0;
        for (int32_t i = 0; i < size; i++) distance = hypot(distance, named[first + i] - rest[i]);
        if (distance < least) {
            least = distance;
            nearest = first;
        }
    }
    cbf_copy(rest, named + nearest, size);
}
