/* The point nearest to the target that meets a group's cuts and the box, in y = u/stretch.
 *
 * This is the dual active-set method of Goldfarb and Idnani (1983). It starts at the target, and
 * takes up the constraint that is broken most. It moves along the part of that one's normal which
 * is square to the active ones, and lets go of any whose multiplier would turn negative. With one
 * or two cuts, that is the projection onto them in closed form. */
#include "filter.h"

#define DEPENDENT 1e-22 /* the squared length below which a normal lies among the active ones */
#define NOISE 0x1p-60   /* of the largest entry of the clipped target: what is taken for zero */

typedef struct {
    cbf_qp *qp;
    const cbf_search *search;
    int32_t size, group;
    double cushions, noise;
} problem;

static int32_t input_of(int32_t side) { return (-1 - side) / 2; }
static int is_high(int32_t side) { return (-1 - side) % 2; }

double cbf_cut_value(const cbf_filter *f, int32_t i, const double *y, double cushions) {
    const cbf_qp *const qp = &f->qp;
    const cbf_cut *const cut = &qp->cuts[i];
    double value = cut->offset - cushions * cut->cushion;
    value += cut->give * f->search.groups[cut->group].yielding;
    double size = fabs(value);
    for (int32_t k = i * qp->width; k < i * qp->width + cut->count; k++) {
        value += qp->normals[k] * y[qp->columns[k]];
        size += fabs(qp->normals[k] * y[qp->columns[k]]);
    }
    return fabs(value) <= 8 * ULP * size ? 0 : value;
}

static double value_of(const cbf_filter *f, const problem *p, int32_t member) {
    if (member >= 0) return cbf_cut_value(f, member, p->qp->y, p->cushions);
    const cbf_input *const input = &p->search->inputs[input_of(member)];
    const double y = p->qp->y[input_of(member)];
    const double value =
        is_high(member) ? input->high / input->stretch - y : y - input->low / input->stretch;
    return fabs(value) <= 8 * ULP * fabs(y) ? 0 : value;
}

/* Returns 0 if none is broken. */
static int most_broken(cbf_filter *f, const problem *p, int32_t *found) {
    double lowest = -p->noise;
    for (int32_t member = -2 * p->size; member < p->qp->count; member++) {
        if (member < 0 ? p->search->choices[input_of(member)].group != p->group
                       : !p->qp->cuts[member].is_allowed) {
            continue;
        }
        const double value = value_of(f, p, member);
        if (value < lowest) {
            lowest = value;
            *found = member;
        }
    }
    f->work += 2 * p->size + p->qp->count;
    return lowest < -p->noise;
}

/* Splits a normal into `parts` along Q and a `direction` square to it, and returns the squared
 * length of that. `shares` gets R^-1*parts: the active normals that make up the first. */
static double split(const problem *p, int32_t member) {
    cbf_qp *const qp = p->qp;
    const int32_t n = p->size;
    double *const z = qp->direction, length = 0;
    for (int32_t j = 0; j < n; j++) z[j] = 0;
    if (member < 0) z[input_of(member)] = is_high(member) ? -1 : 1;
    for (int32_t k = 0; member >= 0 && k < qp->cuts[member].count; k++) {
        z[qp->columns[member * qp->width + k]] = qp->normals[member * qp->width + k];
    }
    for (int32_t i = 0; i < qp->active; i++) qp->parts[i] = 0;
    for (int turn = 0; turn < 2 && length < 0.25; turn++) { /* again, if digits were lost */
        for (int32_t i = 0; i < qp->active; i++) qp->shares[i] = 0;
        for (int32_t j = 0; j < n; j++) {
            for (int32_t i = 0; z[j] != 0 && i < qp->active; i++) {
                qp->shares[i] += qp->q[i * n + j] * z[j];
            }
        }
        for (int32_t i = 0; i < qp->active; i++) {
            const double part = qp->shares[i];
            for (int32_t j = 0; part != 0 && j < n; j++) z[j] -= part * qp->q[i * n + j];
            qp->parts[i] += part;
        }
        length = 0;
        for (int32_t j = 0; j < n; j++) length += z[j] * z[j];
    }
    for (int32_t i = 0; i < qp->active; i++) qp->shares[i] = qp->parts[i];
    for (int32_t c = qp->active - 1; c >= 0; c--) {
        const double share = qp->shares[c] /= qp->r[c * n + c];
        for (int32_t i = 0; share != 0 && i < c; i++) qp->shares[i] -= share * qp->r[c * n + i];
    }
    return length;
}

static void rotate(double *a, double *b, double cosine, double sine) {
    const double first = cosine * *a + sine * *b;
    *b = cosine * *b - sine * *a;
    *a = first;
}

/* Takes a column out of R, and makes R a triangle again by Givens rotations. */
static void let_go(const problem *p, int32_t place) {
    cbf_qp *const qp = p->qp;
    const int32_t n = p->size;
    qp->active--;
    for (int32_t c = place; c < qp->active; c++) {
        qp->members[c] = qp->members[c + 1];
        qp->multipliers[c] = qp->multipliers[c + 1];
        cbf_copy(qp->r + c * n, qp->r + (c + 1) * n, c + 2);
    }
    for (int32_t c = place; c < qp->active; c++) {
        const double a = qp->r[c * n + c], b = qp->r[c * n + c + 1], length = sqrt(a * a + b * b);
        for (int32_t k = c; k < qp->active; k++) {
            rotate(&qp->r[k * n + c], &qp->r[k * n + c + 1], a / length, b / length);
        }
        for (int32_t j = 0; j < n; j++) {
            rotate(&qp->q[c * n + j], &qp->q[(c + 1) * n + j], a / length, b / length);
        }
    }
}

/* Puts y back on the active constraints, from which rounding has moved it: y -= Q'*R'^-1*values. */
static void mend(const cbf_filter *f, const problem *p) {
    cbf_qp *const qp = p->qp;
    const int32_t n = p->size;
    int32_t first = 0;
    for (int32_t c = 0; c < qp->active; c++) {
        double value = value_of(f, p, qp->members[c]);
        for (int32_t i = first; i < c; i++) value -= qp->r[c * n + i] * qp->parts[i];
        qp->parts[c] = value / qp->r[c * n + c];
        first += first == c && value == 0;
    }
    for (int32_t c = first; c < qp->active; c++) {
        for (int32_t j = 0; j < n; j++) qp->y[j] -= qp->parts[c] * qp->q[c * n + j];
    }
}

/* Makes a broken constraint active. Returns 0 if it cannot be met with those that are. */
static int take_up(const cbf_filter *f, const problem *p, int32_t member) {
    cbf_qp *const qp = p->qp;
    const int32_t n = p->size;
    for (double multiplier = 0;;) { /* each turn but the last lets go of one */
        const double length = split(p, member);
        const int is_free = length > DEPENDENT && qp->active < n;
        double step = is_free ? positive(-value_of(f, p, member)) / length : INFINITY;
        int32_t leaving = -1;
        for (int32_t i = 0; i < qp->active; i++) {
            if (qp->shares[i] > 1e-11 && qp->multipliers[i] < step * qp->shares[i]) {
                step = qp->multipliers[i] / qp->shares[i];
                leaving = i;
            }
        }
        if (!(step < INFINITY)) return 0;
        for (int32_t j = 0; is_free && j < n; j++) qp->y[j] += step * qp->direction[j];
        for (int32_t i = 0; i < qp->active; i++) {
            qp->multipliers[i] = positive(qp->multipliers[i] - step * qp->shares[i]);
        }
        multiplier += step;
        if (leaving >= 0) {
            let_go(p, leaving);
            continue;
        }
        const int32_t c = qp->active++;
        cbf_copy(qp->r + c * n, qp->parts, c);
        qp->r[c * n + c] = sqrt(length);
        for (int32_t j = 0; j < n; j++) qp->q[c * n + j] = qp->direction[j] / qp->r[c * n + c];
        qp->members[c] = member;
        qp->multipliers[c] = multiplier;
        mend(f, p);
        return 1;
    }
}

/* Of the cuts that are allowed. It gives up once more than `most_rows` of them bind. */
enum cbf_projected cbf_project(cbf_filter *f, int32_t group, double cushions, int32_t most_rows) {
    const cbf_search *const s = &f->search;
    cbf_qp *const qp = &f->qp;
    problem p = {qp, s, s->size, group, cushions, 0};
    for (int32_t j = 0; j < s->size; j++) {
        const cbf_input *const input = &s->inputs[j];
        qp->y[j] = s->target[j] / input->stretch;
        const double size = fabs(clipped(s->target[j], input->low, input->high));
        p.noise = larger(p.noise, NOISE * size / input->stretch);
    }
    qp->active = 0;
    for (int32_t step = 0; step < QP_STEPS * (s->size + qp->count); step++) {
        int32_t member = 0, rows = 0;
        if (!most_broken(f, &p, &member)) {
            for (int32_t j = 0; j < s->size; j++) qp->y[j] *= fabs(qp->y[j]) > 4 * p.noise;
            return CBF_FOUND;
        }
        if (!take_up(f, &p, member)) break;
        for (int32_t i = 0; i < qp->active; i++) rows += qp->members[i] >= 0;
        if (rows > most_rows) return CBF_TOO_MANY_ROWS;
    }
    return CBF_INFEASIBLE;
}

/* Makes the last projection the group's command. An input that it has not moved keeps every bit. */
void cbf_accept(cbf_filter *f, int32_t group) {
    const cbf_search *const s = &f->search;
    cbf_qp *const qp = &f->qp;
    for (int32_t j = 0; j < s->size; j++) {
        const cbf_input *const input = &s->inputs[j];
        if (s->choices[j].group != group) continue;
        const int has_moved = qp->y[j] != s->target[j] / input->stretch;
        s->command[j] =
            clipped(has_moved ? qp->y[j] * input->stretch : s->target[j], input->low, input->high);
    }
    for (int32_t i = 0; i < qp->count; i++) qp->cuts[i].binds &= qp->cuts[i].group != group;
    for (int32_t i = 0; i < qp->active; i++) {
        const int32_t member = qp->members[i];
        if (member >= 0) {
            qp->cuts[member].binds = 1;
        } else {
            const cbf_input *const input = &s->inputs[input_of(member)];
            s->command[input_of(member)] = is_high(member) ? input->high : input->low;
        }
    }
}
