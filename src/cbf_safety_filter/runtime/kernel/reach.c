/* A box that holds every motion from the sample, under any disturbance and any command in `span`.
 *
 * To get from `start` to the box's upper face, a state must cross the part of the box above
 * `start`. So it cannot within a time t if, with the rate taken over that part alone,
 *
 *     start + t*max(rate, 0) < face.
 *
 * When that holds for all faces, none is the first to be reached (Picard). Leaving out the rest of
 * the box keeps a lag, which pulls its state back, from seeming to carry it further. */
#include "filter.h"

#define ROOM 0.05 /* by which a guess is widened, so that it can confirm itself */

static cbf_interval rate_over(cbf_filter *f, const cbf_motion *motion, cbf_interval part,
                              double seconds) {
    f->values[f->leaves.box + motion->state] = part;
    cbf_run(f, motion->find_rate);
    return multiply(f->values[motion->rate], exactly(seconds));
}

/* Returns 1 if the side has had to grow, 0 if not, and -1 if the rate is unknown. */
static int grow(cbf_filter *f, const cbf_motion *motion, double seconds) {
    cbf_interval *const place = &f->values[f->leaves.box + motion->state];
    const cbf_interval start = f->stage_start[motion->state], side = *place;
    cbf_interval moved;
    if (motion->feeds_back) {
        moved.low = rate_over(f, motion, between(side.low, start.low), seconds).low;
        moved.high = rate_over(f, motion, between(start.high, side.high), seconds).high;
    } else {
        moved = rate_over(f, motion, side, seconds);
    }
    if (!(magnitude(moved) + doubt(moved) + doubt(start) < FARTHEST)) return -1;
    moved = hull(moved, exactly(0));
    const cbf_interval needed = add(start, moved);
    *place = side;
    if (side.low < needed.low && needed.high < side.high) return 0;
    const double hair = 4 * ULP * magnitude(needed) + 0x1p100 * TINY;
    *place = hull(side, between(needed.low + ROOM * moved.low - hair,
                                needed.high + ROOM * moved.high + hair));
    return 1;
}

static int finish_stage(cbf_filter *f, const cbf_piece *piece, double seconds) {
    for (int32_t i = 0; i < f->header->states; i++) {
        f->stage_start[i] = f->values[f->leaves.box + i];
    }
    for (int guess = 0; guess < GUESSES; guess++) {
        int has_grown = 0;
        EACH(cbf_motion, motion, f->tables->motions, piece->motions) {
            const int grown = grow(f, motion, seconds);
            if (grown < 0) return 0;
            has_grown |= grown;
        }
        if (!has_grown) return 1;
    }
    return 0;
}

/* Grows `box` by so many seconds under the commands in `span`; negative ones look back in time. A
 * quick motion is bounded in several stages, each of which starts from the box of the last. If that
 * fails too, the box is unknown. */
void cbf_extend_reach(cbf_filter *f, const cbf_piece *piece, double seconds) {
    static const int cuts[] = {1, 4, STAGES};
    cbf_interval *const box = &f->values[f->leaves.box];
    const size_t bytes = (size_t)f->header->states * sizeof *box;
    memcpy(f->reach_start, box, bytes);
    for (size_t k = 0; k < sizeof cuts / sizeof *cuts; k++) {
        int done = 0;
        while (done < cuts[k] && finish_stage(f, piece, seconds / cuts[k])) done++;
        if (done == cuts[k]) return;
        memcpy(box, f->reach_start, bytes);
    }
    for (int32_t i = 0; i < f->header->states; i++) box[i] = exactly(NAN);
}

/* The same from the sample. */
void cbf_reach(cbf_filter *f, const cbf_piece *piece, double seconds) {
    cbf_set_exactly(f, f->leaves.box, f->scene.state, f->header->states);
    if (seconds != 0) cbf_extend_reach(f, piece, seconds);
}
