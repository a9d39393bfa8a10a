/* The rows of the QP. Only those that some command has broken are kept, as cuts, so their number
 * does not grow with that of the points. A row that is dropped comes back if it is broken again. */
#include "filter.h"

static void move_cut(cbf_qp *qp, int32_t to, int32_t from) {
    qp->cuts[to] = qp->cuts[from];
    for (int32_t k = 0; k < qp->cuts[from].count; k++) {
        qp->columns[to * qp->width + k] = qp->columns[from * qp->width + k];
        qp->normals[to * qp->width + k] = qp->normals[from * qp->width + k];
    }
}

/* Scales the cut at the spare place to a normal of length 1. One that is unknown becomes -1 >= 0.
 */
static void normalise(cbf_filter *f, cbf_cut *cut, int32_t *columns, double *normal) {
    double largest = 0, length = 0, value = 0;
    for (int32_t k = 0; k < cut->count; k++) largest = larger(fabs(normal[k]), largest);
    for (int32_t k = 0; k < cut->count; k++) {
        normal[k] /= largest;
        length += normal[k] * normal[k];
    }
    length = sqrt(length);
    cut->offset = cut->offset / largest / length;
    cut->cushion = cut->cushion / largest / length;
    cut->give = cut->give / largest / length;
    for (int32_t k = 0; k < cut->count; k++) {
        normal[k] /= length;
        value += normal[k] * f->search.command[columns[k]] / f->search.inputs[columns[k]].stretch;
    }
    cut->depth = -(value + cut->offset);
    if (!(fabs(cut->depth) + cut->cushion + cut->give < FARTHEST * FARTHEST)) {
        cut->count = 0;
        cut->offset = -1;
        cut->cushion = cut->give = 0;
        cut->depth = INFINITY;
    }
}

/* Marks the cut's group as failing. The slopes' values are in `draft`. When there is no room, the
 * cut takes the place of the shallowest one that this pass has made. */
void cbf_add_cut(cbf_filter *f, cbf_range slopes, cbf_cut cut) {
    cbf_qp *const qp = &f->qp;
    int32_t *const columns = qp->columns + (size_t)qp->count * (size_t)qp->width;
    double *const normal = qp->normals + (size_t)qp->count * (size_t)qp->width;
    f->search.groups[cut.group].fails = 1;
    if (f->search.groups[cut.group].stage == CBF_HELD) return;
    EACH(cbf_slope, slope, f->tables->slopes, slopes) {
        if (qp->draft[slope->input] == 0) continue;
        columns[cut.count] = slope->input;
        normal[cut.count++] = qp->draft[slope->input] * f->search.inputs[slope->input].stretch;
    }
    normalise(f, &cut, columns, normal);
    cut.is_new = 1;
    qp->cuts[qp->count] = cut;
    if (qp->count < qp->capacity) {
        qp->count++;
        return;
    }
    int32_t shallowest = qp->count;
    for (int32_t i = qp->count - 1; i >= 0 && qp->cuts[i].is_new; i--) {
        if (qp->cuts[i].depth < qp->cuts[shallowest].depth) shallowest = i;
    }
    move_cut(qp, shallowest, qp->count);
}

/* Before a pass: makes room, by dropping cuts that do not bind. */
void cbf_age_cuts(cbf_filter *f) {
    cbf_qp *const qp = &f->qp;
    int32_t kept = 0, surplus = qp->count - qp->capacity / 2;
    for (int32_t i = 0; i < qp->count; i++) {
        qp->cuts[i].is_new = 0;
        if (qp->cuts[i].binds || surplus-- <= 0) move_cut(qp, kept++, i);
    }
    qp->count = kept;
}

void cbf_drop_cuts(cbf_filter *f, int32_t group) {
    cbf_qp *const qp = &f->qp;
    int32_t kept = 0;
    for (int32_t i = 0; i < qp->count; i++) {
        if (qp->cuts[i].group != group) move_cut(qp, kept++, i);
    }
    qp->count = kept;
}
