/* Checks a command against the rows at the sample, and makes a cut of each that it breaks.
 *
 *     rate(u) + relief >= 0,    rate(u) = sum of slope*u + offset
 *
 * The check goes by lower bounds, and forgives only its own rounding. */
#include "filter.h"

#define TOLERANCE (64 * ULP) /* of the sizes of a row's terms, by which it may be missed */
#define CUSHION 0x1p-42      /* of the same, that an answer keeps to spare where there is room */
#define LOOSE 0x1p-30        /* of the same, that a loosened row may be given at most */
#define UNDERFLOWED 1e-120   /* a row this small is nothing but its error, and is not loosened */
#define SHALLOW 0.8          /* lower makes more cuts in a round, and higher needs more rounds */
#define FADING 1e-3          /* of its usual size: a slope that has all but vanished */
#define STUBBORN 1e-6        /* how little a link that holds yields, beside one that is broken */

/* The least rate under any command in a box; or if that is NULL, in the span at a leaf. */
double cbf_least_rate(const cbf_filter *f, const cbf_row *row, const cbf_input *box, int32_t leaf) {
    double rate = f->values[row->offset].low;
    EACH(cbf_slope, slope, f->tables->slopes, row->slopes) {
        const cbf_interval a = f->values[slope->value];
        const cbf_interval u = box ? between(box[slope->input].low, box[slope->input].high)
                                   : f->values[leaf + slope->input];
        rate += doubt(a) + smaller(smaller(a.low * u.low, a.low * u.high),
                                   smaller(a.high * u.low, a.high * u.high));
    }
    return rate;
}

int cbf_is_broken(cbf_filter *f, const cbf_link *link) {
    cbf_run(f, link->find_value);
    return !(f->values[link->value].low > 0);
}

/* How fast a link may fall, if the robot is to stop while `kept` of it is left:
 *
 *     gain*max(level - kept, 0)
 *
 * This is not needed for safety, which the guard sees to. It makes the approach smooth, and leaves
 * room to pay for the way out of a corner. A link that does not bend can be left for free. */
static double held_back(const cbf_filter *f, const cbf_link *link, const cbf_row *row) {
    const cbf_piece *const piece = f->search.piece;
    const double level = f->values[link->level].low, gain = cbf_gain(f, piece);
    if (piece->latency == 0) return gain * positive(level);
    const double any = piece->latency * positive(-cbf_least_rate(f, row, f->search.inputs, 0));
    double fall = any, kept = (1 + HOLD * link->bends) * any;
    if (f->knows_flight || f->is_recovering) {
        fall = piece->latency * positive(-cbf_least_rate(f, row, NULL, f->leaves.flight));
        kept = larger(fall, HOLD * any);
    }
    if (!f->is_repeated) return gain * positive(level - kept);
    fall += piece->age * positive(-cbf_least_rate(f, row, NULL, f->leaves.earlier));
    return gain * positive(smaller(level - kept, (level - fall) / (1 - gain * piece->age)));
}

/* Outside the set, a row asks for no more than the limits can give. It also asks for less as its
 * slopes vanish, lest an input without a limit grow endlessly. */
static double within_reach(const cbf_filter *f, const cbf_row *row, double offset) {
    double most = 0, slopes = 0;
    EACH(cbf_slope, slope, f->tables->slopes, row->slopes) {
        const double a = f->qp.draft[slope->input];
        const cbf_input *const input = &f->search.inputs[slope->input];
        if (a != 0) most += a * (a > 0 ? input->high : input->low);
        slopes += fabs(a);
    }
    const double share = isinf(most) ? smaller(slopes / (FADING * row->size), 1) : 1;
    return larger(offset < 0 ? offset * share * share : offset, -most);
}

/* `deepest` is the most by which a point has broken a row of `link` in this pass. */
typedef struct {
    int meets;
    const cbf_link *link;
    double deepest;
} findings;

static int meets_row(cbf_filter *f, const cbf_pass *pass, const cbf_link *link,
                     const cbf_row *row) {
    cbf_search *const s = &f->search;
    cbf_group *const group = &s->groups[row->group];
    const int is_loose = group->stage == CBF_LOOSENED || group->stage == CBF_HELD;
    cbf_interval offset = add(f->values[row->offset], f->values[row->relief]);
    double steered = 0, size = 0, at_manoeuvre = 0, widths = offset.high - offset.low;
    EACH(cbf_slope, slope, f->tables->slopes, row->slopes) {
        const cbf_interval a = f->values[slope->value];
        const double u = s->command[slope->input], worst = u < 0 ? a.high : a.low;
        f->qp.draft[slope->input] = worst;
        steered += worst * u;
        size += fabs(worst * u);
        widths += (a.high - a.low) * fabs(u);
        at_manoeuvre += worst * s->manoeuvre[slope->input];
    }
    const double drift = f->values[row->offset].low;
    if (group->stage == CBF_HELD && (s->stands || (s->yields && row->size > 0))) return 1;
    if (row->holds_back && s->holds_back && group->stage == CBF_SOLVING && steered + drift < 0) {
        offset.low = smaller(drift + held_back(f, link, row), offset.low);
    }
    size += fabs(offset.low);
    if (is_loose && !s->yields && size + widths > UNDERFLOWED) {
        offset.low += smaller(widths, LOOSE * (size + row->size));
        if (group->stage == CBF_HELD) offset.low += LOOSE * size;
    }
    double level = offset.low + 0 * widths, give = 0;
    if (s->stands && level < -at_manoeuvre) level = -at_manoeuvre;
    if (steered + level >= -TOLERANCE * size) return 1;
    /* A point that breaks it far less than another is left to the next round, if it does then. */
    findings *const found = pass->found;
    if (pass->is_sensed && steered + level > -SHALLOW * found->deepest) return 1;
    if (!pass->is_single) return 0;
    if (!s->yields) found->deepest = larger(-(steered + level), found->deepest);
    if (f->is_recovering && isnan(steered + level) && cbf_is_broken(f, link)) return 1;
    if (s->yields && row->size > 0) {
        if (isnan(steered + level)) return 1; /* it has no value this far out */
        level = within_reach(f, row, level);
        give = row->size * (f->values[link->value].low < 0 ? 1 : STUBBORN);
        if (steered + level + give * group->yielding >= -TOLERANCE * size) return 1;
    }
    const double room = s->stands ? positive(level + at_manoeuvre) : INFINITY;
    const cbf_cut cut = {.offset = level,
                         .cushion = smaller(CUSHION * size, room),
                         .give = give,
                         .name = pass->name,
                         .group = row->group};
    cbf_add_cut(f, row->slopes, cut);
    return 0;
}

static int meets_rows_of(cbf_filter *f, cbf_pass *pass, const cbf_link *link) {
    int meets = 1;
    findings *const found = pass->found;
    if (!link->rows.count) return 1;
    if (link != found->link) found->deepest = 0;
    found->link = link;
    if (link->sensed) {
        cbf_run(f, link->find_value);
        cbf_run(f, link->find_rows);
    }
    EACH(cbf_row, row, f->tables->rows, link->rows) meets &= meets_row(f, pass, link, row);
    if (!meets && pass->is_single) found->meets = 0;
    return meets;
}

/* For the search's command. Each group that breaks a row is marked. */
int cbf_meets_rows(cbf_filter *f) {
    const cbf_search *const s = &f->search;
    findings found = {1, NULL, 0};
    cbf_pass pass = {.visit = meets_rows_of, .found = &found};
    if (s->piece->find_steered.count || s->piece->guarded || f->header->gap_link >= 0) {
        cbf_set_command(f, s->piece, s->command);
    }
    cbf_each_link(f, s->piece, &pass);
    return found.meets;
}
