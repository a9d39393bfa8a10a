/* One group's QP:
 *
 *     minimise    sum of ((u - target)/stretch)^2
 *     subject to  its cuts,    low <= u <= high
 *
 * With one or two rows that bind, the answer is a projection in closed form. Any other QP goes to
 * the caller's solver, if there is one, and to the active-set method if that fails. */
#include "filter.h"

#define CLOSED_FORM 2 /* rows */
#define ENDLESS 1e20  /* stands for infinity, which a solver may not take */
#define BINDING                                                                                    \
    0.02 /* of the length of a solver's answer: a cut that is nearer is taken to bind              \
          */

static void allow_all(cbf_qp *qp, int32_t group) {
    for (int32_t i = 0; i < qp->count; i++) qp->cuts[i].is_allowed = qp->cuts[i].group == group;
}

/* The problem in z = (y - target)/scale, where the largest violation is 1: a solver would ignore
 * one that is small. Leaves the target in y, and returns the scale. */
static double pose(cbf_filter *f, int32_t group, cbf_problem *problem) {
    const cbf_search *const s = &f->search;
    cbf_qp *const qp = &f->qp;
    double scale = 0;
    for (int32_t j = 0; j < s->size; j++) {
        const int is_own = s->choices[j].group == group;
        const cbf_input *const input = &s->inputs[j];
        qp->y[j] = s->target[j] / input->stretch;
        qp->solver_low[j] = is_own ? input->low / input->stretch - qp->y[j] : 0;
        qp->solver_high[j] = is_own ? input->high / input->stretch - qp->y[j] : 0;
        scale = larger(scale, larger(qp->solver_low[j], -qp->solver_high[j]));
    }
    for (int32_t i = 0; i < qp->count; i++) {
        if (qp->cuts[i].group != group) continue;
        const int32_t row = problem->rows++;
        for (int32_t k = 0; k < qp->width; k++) {
            const int is_used = k < qp->cuts[i].count;
            qp->solver_columns[row * qp->width + k] = is_used ? qp->columns[i * qp->width + k] : -1;
            qp->solver_slopes[row * qp->width + k] = is_used ? qp->normals[i * qp->width + k] : 0;
        }
        qp->solver_levels[row] = -cbf_cut_value(f, i, qp->y, 0);
        scale = larger(scale, qp->solver_levels[row]);
    }
    for (int32_t row = 0; row < problem->rows; row++) {
        qp->solver_levels[row] = larger(qp->solver_levels[row] / scale, -ENDLESS);
    }
    for (int32_t j = 0; j < s->size; j++) {
        qp->solver_low[j] = larger(qp->solver_low[j] / scale, -ENDLESS);
        qp->solver_high[j] = smaller(qp->solver_high[j] / scale, ENDLESS);
    }
    return scale;
}

/* The solver's answer shows which cuts bind, and projecting onto those removes its inaccuracy. As
 * leaving cuts out can only lower the cost, that is the optimum if it meets the others too. */
static int by_solver(cbf_filter *f, int32_t group, double cushions) {
    cbf_qp *const qp = &f->qp;
    cbf_problem problem = {f->search.size,    0,
                           qp->width,         qp->solver_columns,
                           qp->solver_slopes, qp->solver_levels,
                           qp->solver_low,    qp->solver_high};
    const double scale = pose(f, group, &problem);
    if (!(scale > 0) || !f->search.solver(f->solver_context, &problem, qp->solver_answer)) return 0;
    double length = 0;
    for (int32_t j = 0; j < problem.size; j++) {
        qp->y[j] += scale * qp->solver_answer[j];
        length += qp->solver_answer[j] * qp->solver_answer[j];
    }
    for (int32_t i = 0; i < qp->count; i++) {
        qp->cuts[i].is_allowed &= cbf_cut_value(f, i, qp->y, 0) <= BINDING * scale * sqrt(length);
    }
    int is_optimal = cbf_project(f, group, cushions, qp->count) == CBF_FOUND;
    for (int32_t i = 0; i < qp->count; i++) {
        const cbf_cut *const cut = &qp->cuts[i];
        if (cut->group == group && !cut->is_allowed)
            is_optimal &= cbf_cut_value(f, i, qp->y, 0) >= 0;
    }
    allow_all(qp, group);
    return is_optimal;
}

static enum cbf_route solved(cbf_filter *f, int32_t group, double cushions) {
    const int32_t all = f->qp.count;
    enum cbf_projected found =
        cbf_project(f, group, cushions, f->search.solver ? CLOSED_FORM : all);
    if (found == CBF_TOO_MANY_ROWS) {
        if (by_solver(f, group, cushions)) return CBF_SOLVER;
        found = cbf_project(f, group, cushions, all);
    }
    int32_t rows = 0;
    for (int32_t i = 0; i < f->qp.active; i++) rows += f->qp.members[i] >= 0;
    return found != CBF_FOUND ? CBF_NO_ROUTE : rows > 1 ? CBF_ACTIVE_SET : CBF_ONE_ROW;
}

/* Where rows conflict outside the set, they yield by the least amount that lets all be met. The
 * idle command meets those that never yield, which bounds that amount. */
static enum cbf_route solved_by_yielding(cbf_filter *f, int32_t group) {
    const cbf_search *const s = &f->search;
    cbf_qp *const qp = &f->qp;
    double *const yielding = &s->groups[group].yielding;
    double too_little = *yielding, enough = *yielding;
    for (int32_t j = 0; j < s->size; j++) qp->y[j] = s->inputs[j].idle / s->inputs[j].stretch;
    for (int32_t i = 0; i < qp->count; i++) {
        if (qp->cuts[i].group != group || !(qp->cuts[i].give > 0)) continue;
        enough =
            larger(enough, *yielding - 1.01 * cbf_cut_value(f, i, qp->y, 1) / qp->cuts[i].give);
    }
    for (int halving = 0; halving < HALVINGS; halving++) { /* of the ratio, which can be huge */
        *yielding = sqrt(enough) * sqrt(larger(too_little, 0x1p-50 * enough));
        *(cbf_project(f, group, 1, qp->count) == CBF_FOUND ? &enough : &too_little) = *yielding;
    }
    *yielding = enough * (1 + 0x1p-30);
    return solved(f, group, 0);
}

/* Sets the group's command, unless there is no route to one. */
enum cbf_route cbf_solve(cbf_filter *f, int32_t group) {
    allow_all(&f->qp, group);
    enum cbf_route route = solved(f, group, 1);
    if (route == CBF_NO_ROUTE) route = solved(f, group, 0);
    if (route == CBF_NO_ROUTE && f->search.yields) route = solved_by_yielding(f, group);
    if (route != CBF_NO_ROUTE) cbf_accept(f, group);
    return route;
}
