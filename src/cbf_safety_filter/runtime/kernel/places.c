/* Which pieces hold the state, and by what margin. */
#include <float.h>

#include "filter.h"

#define FARTHEST_POINT 1e15

int cbf_take_scene(cbf_filter *f, const cbf_scene *scene) {
    const size_t numbers = scene->point_count * (size_t)f->header->coordinates;
    if (!cbf_is_usable(scene->state, (size_t)f->header->states, FARTHEST) ||
        !cbf_is_usable(scene->points, numbers, FARTHEST_POINT)) {
        return 0;
    }
    f->scene = *scene;
    f->scene_number++;
    f->valued = NULL;
    f->knows_flight = f->is_repeated = f->is_recovering = 0;
    cbf_set_exactly(f, f->leaves.state, scene->state, f->header->states);
    return 1;
}

/* Works out all of the links' values that does not depend on a point. */
void cbf_find_values(cbf_filter *f, const cbf_piece *piece, const double *rest) {
    if (rest) cbf_set_exactly(f, f->leaves.rest, rest, f->header->slides);
    if (piece == f->valued && !f->header->slides) return;
    f->valued = piece;
    cbf_run(f, piece->find_values);
    if (f->header->gap_link >= 0) cbf_place_arm(f);
}

/* The same for the rows and levels too. The leaves `past` must be set. */
void cbf_find_rows(cbf_filter *f, const cbf_piece *piece, const double *rest) {
    cbf_find_values(f, piece, rest);
    if (piece->remembers) {
        cbf_set_span(f, f->leaves.span, &f->values[f->leaves.past]);
        if (f->knows_flight) cbf_reach(f, piece, -piece->age);
        for (int32_t i = 0; i < f->header->states; i++) {
            f->values[f->leaves.past_box + i] =
                f->knows_flight ? f->values[f->leaves.box + i] : exactly(NAN);
        }
    }
    cbf_run(f, piece->find_rows);
}

/* In the barrier's own units, with its sign kept however small those are. */
static double scaled(double value, double unit) {
    const double found = value * unit;
    return found == 0 && value != 0 ? copysign(DBL_MIN, value) : found;
}

typedef struct {
    cbf_place *place;
    int is_unknown;
} lowest_link;

static int note_value(cbf_filter *f, cbf_pass *pass, const cbf_link *link) {
    lowest_link *const lowest = pass->found;
    cbf_place *const place = lowest->place;
    if (!link->counts) return 1;
    cbf_run(f, link->find_value);
    const cbf_interval value = f->values[link->value];
    const double low = scaled(value.low, link->unit);
    if (low >= place->bounds.high) return 1;
    if (!pass->is_single) return 0;
    if (isnan(doubt(value))) {
        lowest->is_unknown = 1;
        return 1;
    }
    if (pass->is_sensed) f->nearest_point = pass->point;
    place->bounds.low = smaller(place->bounds.low, low);
    place->bounds.high = smaller(place->bounds.high, scaled(value.high, link->unit));
    place->margin = smaller(place->margin, scaled(middle(value), link->unit));
    return 1;
}

/* A state that rounding cannot tell from the boundary counts as inside. No row or guard relies on
 * that, as they go by lower bounds. */
void cbf_find_margin(cbf_filter *f, const cbf_piece *piece, cbf_place *place) {
    lowest_link lowest = {place, 0};
    cbf_pass pass = {.visit = note_value, .found = &lowest, .least = &place->bounds.high};
    place->margin = INFINITY;
    place->bounds = exactly(INFINITY);
    cbf_find_values(f, piece, place->rest);
    cbf_each_link(f, piece, &pass);
    if (place->bounds.high >= 0) place->margin = lowest.is_unknown ? NAN : positive(place->margin);
}

int cbf_is_current(const cbf_filter *f, const cbf_place *place) {
    return place->piece == f->current.piece &&
           cbf_equal(place->rest, f->current.rest,
                     cbf_slides_of(f, &f->tables->pieces[place->piece]));
}

/* A piece that slides is seen from the rest in use, and from its best one. */
static void add_places(cbf_filter *f, int32_t number, int is_current) {
    const cbf_piece *const piece = &f->tables->pieces[number];
    cbf_place *place = &f->places[f->place_count];
    if (piece->slider < 0 || is_current) {
        place->piece = number;
        cbf_copy(place->rest, f->current.rest, f->header->slides);
        cbf_find_margin(f, piece, place++);
    }
    if (piece->slider >= 0) {
        place->piece = number;
        cbf_best_rest(f, piece, is_current ? f->current.rest : NULL, place->rest);
        if (!is_current || !cbf_is_current(f, place)) cbf_find_margin(f, piece, place++);
    }
    if (piece->slider >= 0 && !is_current && !(place[-1].margin >= 0)) {
        place->piece = number;
        cbf_copy(place->rest, place[-1].rest, f->header->slides);
        cbf_named_rest(f, piece, place->rest);
        cbf_find_margin(f, piece, place++);
    }
    f->place_count = (int32_t)(place - f->places);
}

/* Fills in `places`, with the one in use first. Returns the one with the largest margin. */
const cbf_place *cbf_find_places(cbf_filter *f, int remembering) {
    const int32_t current = remembering ? f->current.piece : -1;
    f->place_count = 0;
    if (current >= 0) add_places(f, current, 1);
    for (int32_t number = 0; number < f->header->pieces; number++) {
        if (number != current) add_places(f, number, 0);
    }
    const cbf_place *deepest = f->places;
    for (const cbf_place *place = f->places + 1; place < f->places + f->place_count; place++) {
        if (place->margin > deepest->margin || isnan(deepest->margin)) deepest = place;
    }
    return deepest;
}

const cbf_place *cbf_deepest(cbf_filter *f, const cbf_scene *scene, int remembering) {
    return cbf_take_scene(f, scene) ? cbf_find_places(f, remembering) : NULL;
}
