/* Visits the links of a piece: each fixed one once, and each sensed one for every point.
 *
 * A link is evaluated for a box round several points just as for one point. So a run of points
 * that cannot matter costs no more than one. Neighbours in a scan make small boxes; points in any
 * other order only take longer. */
#include "filter.h"

#define LONGEST_RUN 256  /* longer ones would seldom be passed over whole */
#define WORTH_KEEPING 16 /* points in a run */
#define PARTS 4          /* into which a run is cut */

static void find_box(const cbf_filter *f, size_t first, size_t count, cbf_interval *sides) {
    const size_t size = (size_t)f->header->coordinates;
    for (size_t k = 0; k < size; k++) {
        const double *coordinate = f->scene.points + first * size + k;
        cbf_interval box = exactly(*coordinate), other = exactly(coordinate[(count - 1) * size]);
        for (size_t i = 1; i + 1 < count; i += 2) { /* two at a time, which need not wait */
            box = hull(box, exactly(coordinate[i * size]));
            other = hull(other, exactly(coordinate[(i + 1) * size]));
        }
        sides[k] = hull(box, other);
    }
}

/* Each pass meets the same long runs, so their boxes are kept, in a slot by the run's middle. */
static void set_box(cbf_filter *f, size_t first, size_t count) {
    const size_t size = (size_t)f->header->coordinates;
    if (count < WORTH_KEEPING) {
        find_box(f, first, count, f->values + f->leaves.point);
        return;
    }
    const size_t slot = (2 * first + count) / WORTH_KEEPING % KEPT_RUNS;
    cbf_kept_run *const run = &f->runs[slot];
    cbf_interval *const sides = f->run_boxes + slot * size;
    if (run->scene != f->scene_number || run->first != first || run->count != count) {
        find_box(f, first, count, sides);
        *run = (cbf_kept_run){f->scene_number, first, count};
    }
    for (size_t k = 0; k < size; k++) f->values[(size_t)f->leaves.point + k] = sides[k];
}

static void look_at_run(cbf_filter *f, cbf_pass *pass, cbf_look look, const void *what,
                        size_t first, size_t count) {
    const size_t part = (count + PARTS - 1) / PARTS;
    set_box(f, first, count);
    pass->is_single = count == 1;
    pass->point = first;
    if (look(f, pass, what) || count == 1) return;
    for (size_t done = 0; done < count; done += part) {
        look_at_run(f, pass, look, what, first + done, count - done < part ? count - done : part);
    }
}

void cbf_each_point(cbf_filter *f, cbf_pass *pass, cbf_look look, const void *what) {
    const size_t count = f->scene.point_count;
    pass->is_sensed = 1;
    if (f->nearest_point < count) {
        look_at_run(f, pass, look, what, f->nearest_point, 1);
    }
    for (size_t done = 0; done < count; done += LONGEST_RUN) {
        look_at_run(f, pass, look, what, done,
                    count - done < LONGEST_RUN ? count - done : LONGEST_RUN);
    }
    pass->is_sensed = 0;
    pass->is_single = 1;
}

static int look_at_link(cbf_filter *f, cbf_pass *pass, const void *link) {
    return pass->visit(f, pass, link);
}

void cbf_each_link(cbf_filter *f, const cbf_piece *piece, cbf_pass *pass) {
    pass->is_sensed = 0;
    pass->is_single = 1;
    EACH(cbf_link, link, f->tables->links, piece->links) {
        if (link - f->tables->links == f->header->gap_link) {
            cbf_each_gap(f, piece, pass);
            continue;
        }
        pass->name = link->name;
        if (link->sensed) {
            cbf_each_point(f, pass, look_at_link, link);
        } else {
            pass->visit(f, pass, link);
        }
    }
}
