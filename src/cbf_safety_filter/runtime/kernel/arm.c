/* The gaps between an arm's spheres, and to its obstacles and points.
 *
 * A gap between convex things is at least their distance along the normal n that they had at the
 * sample. So its rate is bounded by that of the joints along n, and no curvature is needed. For
 * two parts, n is fixed in the last frame that carries both.
 *
 * Most gaps cannot matter. One with the value h passes every check if h and h + h'/gain both
 * exceed `delta`, which covers the commands in flight and the errors of the slopes. The others are
 * handed to the pass, as the link `gap_link`. */
#include "filter.h"

#define ROUNDING 0x1p-40 /* of the size of the arm: in a position, beyond its frame's own width */

typedef struct {
    double x, y, z;
} vector;

static vector plus(vector a, double factor, vector b) {
    const vector sum = {a.x + factor * b.x, a.y + factor * b.y, a.z + factor * b.z};
    return sum;
}
static vector times(double factor, vector a) {
    const vector product = {factor * a.x, factor * a.y, factor * a.z};
    return product;
}
static vector cross(vector a, vector b) {
    const vector c = {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
    return c;
}
static double dot(vector a, vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static double length(vector a) { return sqrt(dot(a, a)); }
static vector vector_at(const double *v) {
    const vector a = {v[0], v[1], v[2]};
    return a;
}

/* A point (with `weight` 1) or a direction (0) of a part, in the world. */
static vector placed(const cbf_filter *f, int32_t part, const double *own, double weight) {
    const double *const m = f->frames + 12 * part;
    const vector v = vector_at(own);
    const vector found = {dot(vector_at(m), v) + weight * m[3],
                          dot(vector_at(m + 4), v) + weight * m[7],
                          dot(vector_at(m + 8), v) + weight * m[11]};
    return found;
}

/* A joint's twist (w, v) moves a point p at w x p + v. */
static vector moved_by(const cbf_filter *f, int32_t joint, vector p) {
    const double *const twist = f->twists + 6 * joint;
    return plus(vector_at(twist + 3), 1, cross(vector_at(twist), p));
}

void cbf_place_arm(cbf_filter *f) {
    const cbf_tables *const t = f->tables;
    double width = 0;
    for (int32_t k = 0; k < 12 * t->parts_count; k++) {
        const cbf_interval entry = f->values[t->parts[k / 12].frame[k % 12]];
        f->frames[k] = middle(entry);
        width = larger(entry.high - entry.low, width) + doubt(entry);
    }
    f->arm_rounding = (ROUNDING + 8 * width) * (1 + f->header->arm_size);
    for (int32_t j = 0; j < t->joints_count; j++) {
        const double nothing[3] = {0, 0, 0};
        const cbf_joint *const joint = &t->joints[j];
        const vector axis = placed(f, joint->part, joint->axis, 0);
        const vector w = times(!joint->slides, axis);
        const vector v = joint->slides ? axis : cross(placed(f, joint->part, nothing, 1), axis);
        const double twist[6] = {w.x, w.y, w.z, v.x, v.y, v.z};
        cbf_copy(f->twists + 6 * j, twist, 6);
    }
}

/* One contact in one pass. `spin` and `drift` are the twist of its part as seen from the other. */
typedef struct {
    const cbf_contact *contact;
    const cbf_piece *piece;
    cbf_obstacle obstacle;
    vector spin, drift;
    double spin_size, delta;
} meeting;

static double size_of(const cbf_filter *f, int32_t leaf, int32_t input) {
    return magnitude(f->values[leaf + input]);
}

static void prepare(const cbf_filter *f, meeting *m) {
    const double *const speeds = f->tables->numbers + m->contact->speeds.first;
    const double *const errors = f->tables->numbers + m->contact->errors.first;
    EACH(cbf_drive, drive, f->tables->drives, m->contact->drives) {
        const double rate = drive->factor * f->values[f->leaves.command + drive->input].low;
        m->spin = plus(m->spin, rate, vector_at(f->twists + 6 * drive->joint));
        m->drift = plus(m->drift, rate, vector_at(f->twists + 6 * drive->joint + 3));
    }
    m->spin_size = length(m->spin);
    for (int32_t j = 0; j < f->inputs; j++) {
        const double flight = size_of(f, f->leaves.flight, j), any = magnitude(f->limits[j]);
        double travel = f->values[f->leaves.flight_time].high *
                        (f->knows_flight ? larger(flight, HOLD * any) : flight + HOLD * any);
        if (f->is_repeated) travel += m->piece->age * size_of(f, f->leaves.earlier, j);
        m->delta += speeds[j] * travel;
        m->delta +=
            (errors[j] + f->arm_rounding) * size_of(f, f->leaves.command, j) / m->piece->gain;
    }
}

/* The fastest that a gap can fall under the commands in a span. */
static double fall_under(const cbf_filter *f, int32_t leaf, const double *slopes,
                         const double *errors) {
    double fall = 0;
    for (int32_t j = 0; j < f->inputs; j++) {
        const cbf_interval u = f->values[leaf + j];
        const double error = errors[j] + 2 * f->arm_rounding;
        fall += larger(error * fabs(u.low) - slopes[j] * u.low,
                       error * fabs(u.high) - slopes[j] * u.high);
    }
    return positive(fall);
}

/* Fills in the slopes of a gap at the sample, and for as long as its commands can act.
 *
 * If commands in flight may use it up, the gap itself must not fall. Its normal can then turn, by
 * 2*moved/(2*distance - moved) (Dunkl and Williams). In recovery that is let go. */
static void set_slopes(cbf_filter *f, const meeting *m, double gap, vector centre, vector normal,
                       double distance) {
    const double *const errors = f->tables->numbers + m->contact->errors.first;
    const double flight_time = f->values[f->leaves.flight_time].high;
    double *const slopes = f->qp.draft, *const speeds = f->qp.direction;
    for (int32_t j = 0; j < f->inputs; j++) slopes[j] = speeds[j] = 0;
    EACH(cbf_drive, drive, f->tables->drives, m->contact->drives) {
        slopes[drive->input] += drive->factor * dot(normal, moved_by(f, drive->joint, centre));
    }
    double fall = flight_time * fall_under(f, f->leaves.flight, slopes, errors), moved = 0;
    if (f->is_repeated) fall += m->piece->age * fall_under(f, f->leaves.earlier, slopes, errors);
    const int is_spent = gap <= fall * (1 + 1e-9);
    if (is_spent && !m->obstacle.flat) {
        EACH(cbf_drive, drive, f->tables->drives, m->contact->drives) {
            const vector own = plus(centre, drive->moves_other ? -distance : 0, normal);
            speeds[drive->input] += fabs(drive->factor) * length(moved_by(f, drive->joint, own));
        }
        for (int32_t j = 0; j < f->inputs; j++) {
            const double own = size_of(f, f->leaves.own, j);
            speeds[j] += errors[j] + f->arm_rounding;
            moved += speeds[j] * (flight_time * positive(size_of(f, f->leaves.flight, j) - own) +
                                  larger(m->piece->age, flight_time) * own);
        }
    }
    const double turn = moved < distance ? 2 * moved / (2 * distance - moved) : 2;
    for (int32_t j = 0; j < f->inputs; j++) {
        double error = errors[j] > 0 ? errors[j] + f->arm_rounding + turn * speeds[j] : 0;
        if (is_spent && f->is_recovering) error = 0;
        const double slope = fabs(slopes[j]) < f->arm_rounding ? 0 : slopes[j];
        f->values[f->leaves.gap_slopes + j] = exactly(slope);
        f->values[f->leaves.gap_swept + j] = between(slopes[j] - error, slopes[j] + error);
        if (error == 0) f->values[f->leaves.gap_swept + j] = exactly(slope);
    }
}

/* From a box to a point. From within, that is 0, and `depth` and `normal` tell the way out. */
static vector from_box(const cbf_obstacle *box, vector p, double *depth, vector *normal) {
    const double own[3] = {p.x, p.y, p.z};
    double away[3], out[3] = {0, 0, 0};
    for (int k = 0; k < 3; k++) away[k] = own[k] - clipped(own[k], box->low[k], box->high[k]);
    if (away[0] != 0 || away[1] != 0 || away[2] != 0) return vector_at(away);
    int nearest = 0;
    *depth = 1e9;
    for (int face = 0; face < 6; face++) {
        const int k = face % 3;
        const double gap = face < 3 ? own[k] - box->low[k] : box->high[k] - own[k];
        if (gap < *depth) {
            *depth = gap;
            nearest = face;
        }
    }
    out[nearest % 3] = nearest < 3 ? -1 : 1;
    *normal = vector_at(out);
    return vector_at(away);
}

/* Compares a ball with another, or with the meeting's obstacle. Returns whether it is done with
 * them: a box round several points may be too near to tell. */
static int compare(cbf_filter *f, cbf_pass *pass, const meeting *m, const cbf_ball *ball,
                   vector centre, const cbf_ball *other, vector other_centre) {
    const cbf_ball *const balls = f->tables->balls;
    vector normal = {1, 0, 0};
    double depth = 0;
    const vector apart =
        other ? plus(centre, -1, other_centre) : from_box(&m->obstacle, centre, &depth, &normal);
    const double distance = length(apart);
    const double radii = ball->radius + (other ? other->radius : m->obstacle.radius);
    const double gap = distance - depth - radii - f->arm_rounding - ROUNDING * distance;
    const int is_leaf = ball->left < 0 && (!other || other->left < 0);
    f->work++;
    if (pass->least && gap >= *pass->least) return 1;
    if (distance > 0) normal = times(1 / distance, apart);
    if (!pass->least && gap > m->delta) {
        const vector velocity = plus(m->drift, 1, cross(m->spin, centre));
        double closing = -dot(normal, velocity);
        if (!is_leaf || !pass->is_single) { /* the normal of any spheres within, at any of them */
            const double turn = pass->is_single ? 2 * radii / (2 * distance - radii) : 2;
            closing = smaller(closing + turn * length(velocity), length(velocity));
            closing += m->spin_size * ball->radius;
        }
        if (closing < m->piece->gain * (gap - m->delta)) return 1;
    }
    if (ball->left >= 0 && (!other || other->left < 0 || ball->radius > other->radius)) {
        const cbf_ball *const left = &balls[ball->left], *const right = &balls[ball->right];
        const int32_t part = m->contact->part;
        return compare(f, pass, m, left, placed(f, part, left->centre, 1), other, other_centre) &&
               compare(f, pass, m, right, placed(f, part, right->centre, 1), other, other_centre);
    }
    if (!is_leaf) {
        const cbf_ball *const left = &balls[other->left], *const right = &balls[other->right];
        const int32_t part = m->contact->other;
        return compare(f, pass, m, ball, centre, left, placed(f, part, left->centre, 1)) &&
               compare(f, pass, m, ball, centre, right, placed(f, part, right->centre, 1));
    }
    if (!pass->is_single) return 0;
    f->values[f->leaves.gap] = exactly(gap);
    if (!pass->least) set_slopes(f, m, gap, centre, normal, distance);
    pass->visit(f, pass, &f->tables->links[f->header->gap_link]);
    return 1;
}

static int compare_parts(cbf_filter *f, cbf_pass *pass, const meeting *m) {
    const cbf_tables *const t = f->tables;
    const int32_t part = m->contact->part, other_part = m->contact->other;
    const cbf_ball *const ball = &t->balls[t->parts[part].ball];
    const cbf_ball *const other = other_part < 0 ? NULL : &t->balls[t->parts[other_part].ball];
    const vector centre = placed(f, part, ball->centre, 1);
    return compare(f, pass, m, ball, centre, other,
                   other ? placed(f, other_part, other->centre, 1) : centre);
}

static int compare_with_points(cbf_filter *f, cbf_pass *pass, const void *what) {
    meeting m = *(const meeting *)what;
    for (int k = 0; k < 3; k++) {
        m.obstacle.low[k] = f->values[f->leaves.point + k].low;
        m.obstacle.high[k] = f->values[f->leaves.point + k].high;
    }
    m.obstacle.radius = f->point_margin;
    return compare_parts(f, pass, &m);
}

/* Unless the pass is after the least value, the commands must have been set. */
void cbf_each_gap(cbf_filter *f, const cbf_piece *piece, cbf_pass *pass) {
    const cbf_range all = {0, f->tables->contacts_count};
    EACH(cbf_contact, contact, f->tables->contacts, all) {
        meeting m = {.contact = contact, .piece = piece};
        if (!pass->least) prepare(f, &m);
        pass->name = contact->name;
        if (contact->obstacle >= 0) m.obstacle = f->tables->obstacles[contact->obstacle];
        if (contact->other >= 0 || contact->obstacle >= 0) {
            compare_parts(f, pass, &m);
        } else {
            cbf_each_point(f, pass, compare_with_points, &m);
        }
    }
}

void cbf_blur_points(cbf_filter *f, double radius) {
    f->point_margin = larger(above(f->header->point_margin + radius), f->point_margin);
}
