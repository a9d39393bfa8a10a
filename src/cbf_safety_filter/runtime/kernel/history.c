/* Which commands can be acting.
 *
 * Commands act in order, and the first for a sample acts within the latency L of it. So the
 * commands for one sample are out of force L after the next sample. For a sample at the time t:
 *
 *     flight = the commands of each sample whose successor came at t - L or later
 *     past   = the same for t - L - T, which are all that have acted within the last T seconds
 *
 * Without a time, or before the first one, any command may be in both. */
#include "filter.h"

#define CLOCK_ERROR 1e-6 /* seconds; about what a double keeps of a time since 1970 */

static cbf_interval *span_at(cbf_filter *f, int32_t place) {
    return f->history.spans + place * f->inputs;
}

static void widen(cbf_filter *f, cbf_interval *span, const cbf_interval *more, int is_first) {
    for (int32_t j = 0; j < f->inputs; j++) span[j] = is_first ? more[j] : hull(span[j], more[j]);
}

/* The commands in `span` are replaced by those for a sample at `time`. Spans that follow each
 * other closely are merged, so that the ring always reaches back far enough. */
static void remember(cbf_filter *f, const cbf_interval *span, double time, double memory) {
    cbf_history *const h = &f->history;
    while (h->count && h->replaced[h->oldest] < time - memory) {
        h->oldest = (h->oldest + 1) % REMEMBERED;
        h->count--;
    }
    int32_t place = (h->oldest + h->count + REMEMBERED - 1) % REMEMBERED;
    const int is_new =
        !h->count || (h->count < REMEMBERED && time - h->opened[place] > memory / (REMEMBERED - 2));
    if (is_new) {
        place = (place + 1) % REMEMBERED;
        h->opened[place] = time;
        h->count++;
    }
    widen(f, span_at(f, place), span, is_new);
    h->replaced[place] = time;
}

static void recall(cbf_filter *f, double time) {
    cbf_history *const h = &f->history;
    const cbf_piece *const loop = f->tables->pieces;
    const double latency = loop->latency + CLOCK_ERROR + 4 * ULP * fabs(time);
    const int goes_on = time > h->time && h->has_sent;
    if (!goes_on) h->count = 0;
    remember(f, goes_on ? h->sent : f->limits, time, latency + loop->age);
    for (int32_t k = h->count - 1; k >= 0; k--) {
        const int32_t place = (h->oldest + k) % REMEMBERED;
        const int is_first = k == h->count - 1;
        if (h->replaced[place] >= time - latency) widen(f, h->flight, span_at(f, place), is_first);
        widen(f, h->past, span_at(f, place), is_first);
    }
}

/* The same state again is the same sample, unless both calls have times, and those differ. */
void cbf_take_sample(cbf_filter *f, const cbf_request *request) {
    cbf_history *const h = &f->history;
    const int32_t states = f->header->states;
    f->knows_flight = request->has_time;
    const int is_repeated = h->has_state && cbf_equal(h->state, request->scene.state, states) &&
                            (!request->has_time || isnan(h->time) || request->time == h->time);
    if (!request->has_time) {
        widen(f, h->flight, f->limits, 1);
        widen(f, h->past, f->limits, 1);
    } else if (!is_repeated) {
        recall(f, request->time);
    }
    h->time = request->has_time ? request->time : NAN;
    if (!is_repeated) h->has_sent = 0;
    cbf_copy(h->state, request->scene.state, states);
    h->has_state = 1;
}

void cbf_note_command(cbf_filter *f, const double *command) {
    cbf_history *const h = &f->history;
    for (int32_t j = 0; j < f->inputs; j++) {
        h->sent[j] = h->has_sent ? hull(h->sent[j], exactly(command[j])) : exactly(command[j]);
    }
    cbf_copy(h->last, command, f->inputs);
    h->has_sent = 1;
}

void cbf_also_sent(cbf_filter *f, const double *command) {
    if (command && cbf_is_usable(command, (size_t)f->tables->commands_count, FARTHEST)) {
        cbf_to_channels(f, command, f->wanted);
        cbf_note_command(f, f->wanted);
    } else {
        widen(f, f->history.sent, f->limits, !f->history.has_sent);
        f->history.has_sent = 1;
    }
}

void cbf_new_sample(cbf_filter *f) { f->history.has_state = 0; }

void cbf_reset(cbf_filter *f) {
    f->current.piece = -1;
    f->history.has_state = f->history.has_sent = 0;
    f->history.time = NAN;
    for (int32_t j = 0; j < f->inputs; j++) f->history.last[j] = f->tables->inputs[j].idle;
}
