/* Which points cannot matter for as long as the robot stays near where it is.
 *
 * In a box about the state, such a point's links are well above zero, and every command meets its
 * rows. So it can be left out, and comes back before the robot can get out of the box. */
#include "filter.h"

/* Of how much a link varies in the box: it must stay that far above its reserve. */
#define CLEAR 0.5

static void reach_under_any_command(cbf_filter *f, double seconds) {
    cbf_set_span(f, f->leaves.span, f->limits);
    cbf_reach(f, f->tables->pieces, seconds);
}

int cbf_still_near(cbf_filter *f, const double *state) {
    const cbf_scene scene = {state, NULL, 0};
    if (!cbf_take_scene(f, &scene)) return 0;
    reach_under_any_command(f, f->tables->pieces->age);
    EACH(cbf_motion, motion, f->tables->motions, f->tables->pieces->motions) {
        const cbf_interval side = f->values[f->leaves.box + motion->state];
        const cbf_interval near = f->near[motion->state];
        if (!(near.low <= side.low && side.high <= near.high)) return 0;
    }
    return 1;
}

static int mark(cbf_filter *f, cbf_pass *pass, const cbf_link *link) {
    if (!link->sensed) return 1;
    cbf_run(f, link->find_value);
    cbf_run(f, link->find_rows);
    const cbf_interval value = f->values[link->value];
    int is_clear = !link->counts || value.low > link->reserve + CLEAR * (value.high - value.low);
    EACH(cbf_row, row, f->tables->rows, link->rows) {
        is_clear &= cbf_least_rate(f, row, f->tables->inputs, 0) + f->values[row->relief].low > 0;
    }
    if (!is_clear && pass->is_single) ((unsigned char *)pass->found)[pass->point] = 1;
    return is_clear;
}

/* The nearest point is always among them, for the margin's sake. */
void cbf_relevant_points(cbf_filter *f, const cbf_scene *scene, double seconds,
                         unsigned char *relevant) {
    cbf_pass pass = {.visit = mark, .found = relevant};
    const int32_t states = f->header->states;
    int is_bounded = cbf_take_scene(f, scene);
    if (is_bounded) reach_under_any_command(f, seconds);
    for (int32_t i = 0; i < states; i++) {
        f->near[i] = is_bounded ? f->values[f->leaves.box + i] : exactly(NAN);
    }
    is_bounded = is_bounded && cbf_still_near(f, scene->state);
    for (size_t i = 0; i < scene->point_count; i++) relevant[i] = !is_bounded;
    if (!is_bounded || !scene->point_count) return;
    cbf_take_scene(f, scene);
    cbf_find_places(f, 0);
    if (f->nearest_point < scene->point_count) relevant[f->nearest_point] = 1;
    for (int32_t i = 0; i < states; i++) f->values[f->leaves.state + i] = f->near[i];
    f->valued = NULL;
    f->is_over_a_box = 1;
    cbf_set_span(f, f->leaves.past, f->limits);
    for (int32_t number = 0; number < f->header->pieces; number++) {
        cbf_find_rows(f, &f->tables->pieces[number], NULL);
        cbf_each_link(f, &f->tables->pieces[number], &pass);
    }
    f->is_over_a_box = 0;
}
