/* Checks every size and index of the tables, so that no other file has to. That their formulas are
 * the certificate's is up to whoever made them. */
#include "filter.h"

#define MOST_UNKNOWNS 4096     /* so that no product of two sizes overflows */
#define MOST_ENTRIES (1 << 26) /* of a table */

#define REQUIRE(condition, complaint)                                                              \
    do {                                                                                           \
        if (!(condition)) return complaint;                                                        \
    } while (0)

#define ALL(type, item, table)                                                                     \
    for (const type *item = t->table; item < t->table + t->table##_count; item++)

static int is_index(int32_t index, int32_t count) { return index >= 0 && index < count; }
static int is_optional(int32_t index, int32_t count) { return index >= -1 && index < count; }

static int is_range(cbf_range range, int32_t count) {
    return range.first >= 0 && range.first <= count &&
           is_index(range.count, count - range.first + 1);
}

static int is_register(const cbf_tables *t, int32_t index) {
    return is_index(index, t->header->registers);
}

static int is_program(const cbf_tables *t, cbf_range range) {
    return is_range(range, t->instructions_count);
}

static int is_numbers(const cbf_tables *t, cbf_range range, int32_t count) {
    return is_range(range, t->numbers_count) && range.count == count;
}

static int is_leaf(const cbf_tables *t, int32_t first, int32_t count) {
    const cbf_range range = {first, count};
    return first >= t->constants_count && is_range(range, t->header->first_result);
}

static const char *check_header(const cbf_tables *t) {
    const cbf_header *const h = t->header;
    const cbf_leaves *const l = &h->leaves;
    const int32_t m = t->inputs_count, n = h->states, commands = t->commands_count;
    const int32_t spans[] = {l->command, l->flight, l->earlier,    l->own,
                             l->span,    l->past,   l->gap_slopes, l->gap_swept};
    const int32_t numbers[] = {l->flight_time, l->own_time, l->standoff, l->nearest, l->gap};
    REQUIRE(is_index(n, MOST_ENTRIES) && is_index(h->coordinates, MOST_UNKNOWNS) &&
                is_index(h->slides, MOST_UNKNOWNS) && m < MOST_UNKNOWNS && commands < MOST_UNKNOWNS,
            "there are too many states or inputs");
    REQUIRE(is_index(h->registers, MOST_ENTRIES) && is_index(h->first_result, h->registers + 1),
            "the registers are miscounted");
    REQUIRE(is_leaf(t, l->state, n) && is_leaf(t, l->box, n) && is_leaf(t, l->past_box, n) &&
                is_leaf(t, l->rest, h->slides) && is_leaf(t, l->point, h->coordinates),
            "a leaf is out of range");
    for (size_t k = 0; k < sizeof spans / sizeof *spans; k++) {
        REQUIRE(is_leaf(t, spans[k], m), "a leaf is out of range");
    }
    for (size_t k = 0; k < sizeof numbers / sizeof *numbers; k++) {
        REQUIRE(is_leaf(t, numbers[k], 1), "a leaf is out of range");
    }
    REQUIRE(h->pieces > 0 && h->pieces <= t->pieces_count, "the pieces are miscounted");
    REQUIRE(is_program(t, h->find_outputs), "a program is out of range");
    const int has_envelope = h->to_commands.count != 0;
    REQUIRE(is_numbers(t, h->to_commands, has_envelope * commands * (m + 1)) &&
                is_numbers(t, h->to_channels, has_envelope * m * (commands + 1)) &&
                (has_envelope ? m > 0 : m == commands),
            "the envelope has the wrong size");
    REQUIRE(is_optional(h->gap_link, t->links_count), "a link is out of range");
    return NULL;
}

static const char *check_arithmetic(const cbf_tables *t) {
    ALL(cbf_instruction, step, instructions) {
        REQUIRE(is_index(step->operation, CBF_OPERATIONS), "an operation is unknown");
        REQUIRE(is_register(t, step->a) && is_register(t, step->b) &&
                    is_register(t, step->result) && step->result >= t->header->first_result,
                "an instruction's register is out of range");
    }
    ALL(int32_t, output, outputs) REQUIRE(is_register(t, *output), "an output is out of range");
    ALL(cbf_interval, limits, commands) {
        REQUIRE(limits->low <= limits->high && limits->low < FARTHEST && limits->high > -FARTHEST,
                "an input's limits are unusable");
    }
    ALL(cbf_input, input, inputs) {
        REQUIRE(input->low <= input->idle && input->idle <= input->high &&
                    fabs(input->idle) < FARTHEST && input->stretch > 0 && isfinite(input->stretch),
                "an input's limits or weight are unusable");
    }
    ALL(cbf_motion, motion, motions) {
        REQUIRE(is_index(motion->state, t->header->states) && is_register(t, motion->rate) &&
                    is_program(t, motion->find_rate),
                "a motion is out of range");
    }
    ALL(cbf_row, row, rows)
        REQUIRE(is_range(row->slopes, t->slopes_count), "a row is out of range");
    ALL(cbf_link, link, links) {
        REQUIRE(is_range(link->slopes, t->slopes_count) && is_range(link->rows, t->rows_count),
                "a link is out of range");
    }
    return NULL;
}

/* Each slope is of another input, of the group that the QP will be solved for. */
static int are_slopes(const cbf_tables *t, const cbf_piece *piece, cbf_range slopes,
                      int32_t group) {
    int32_t last = -1;
    EACH(cbf_slope, slope, t->slopes, slopes) {
        if (slope->input <= last || slope->input >= piece->choices.count) return 0;
        if (t->choices[piece->choices.first + slope->input].group != group) return 0;
        if (!is_register(t, slope->value)) return 0;
        last = slope->input;
    }
    return 1;
}

static const char *check_link(const cbf_tables *t, const cbf_piece *piece, const cbf_link *link) {
    const int32_t registers[] = {link->value, link->level, link->swept,
                                 link->room,  link->rate,  link->earlier};
    const cbf_range programs[] = {link->find_value, link->find_rows,    link->find_swept,
                                  link->find_rate,  link->find_earlier, link->find_slopes};
    for (size_t k = 0; k < sizeof registers / sizeof *registers; k++) {
        REQUIRE(is_register(t, registers[k]) && is_program(t, programs[k]),
                "a link is out of range");
    }
    REQUIRE(is_optional(link->group, piece->choices.count) &&
                are_slopes(t, piece, link->slopes, link->group),
            "a link's slopes are out of range");
    EACH(cbf_row, row, t->rows, link->rows) {
        REQUIRE(is_index(row->group, piece->choices.count) && is_register(t, row->offset) &&
                    is_register(t, row->relief) && are_slopes(t, piece, row->slopes, row->group),
                "a row is out of range");
    }
    return NULL;
}

static const char *check_piece(const cbf_tables *t, const cbf_piece *piece) {
    const cbf_range programs[] = {piece->find_values, piece->find_rows, piece->find_steered,
                                  piece->find_swept, piece->find_shared};
    for (size_t k = 0; k < sizeof programs / sizeof *programs; k++) {
        REQUIRE(is_program(t, programs[k]), "a program is out of range");
    }
    REQUIRE(is_range(piece->links, t->links_count) && is_range(piece->choices, t->choices_count) &&
                is_range(piece->motions, t->motions_count) && is_index(piece->entry, CBF_ENTRIES) &&
                is_index(piece->recovery, t->pieces_count) &&
                is_optional(piece->slider, t->pieces_count),
            "a piece is out of range");
    REQUIRE(piece->choices.count == t->inputs_count ||
                (piece->choices.count <= t->header->slides && !piece->guarded &&
                 !piece->find_steered.count && t->header->gap_link < 0),
            "a piece has the wrong number of inputs");
    REQUIRE(piece->latency >= 0 && piece->latency <= piece->age && piece->age < FARTHEST &&
                piece->gain >= 0 && piece->gain <= piece->timed_gain &&
                piece->timed_gain * piece->age < 0.9 && (piece->age > 0 || !piece->guarded),
            "a piece's timing is unusable");
    EACH(cbf_choice, choice, t->choices, piece->choices) {
        REQUIRE(is_optional(choice->group, piece->choices.count) &&
                    is_register(t, choice->manoeuvre),
                "a manoeuvre is out of range");
    }
    EACH(cbf_link, link, t->links, piece->links) {
        const char *const complaint = check_link(t, piece, link);
        if (complaint) return complaint;
    }
    return NULL;
}

static const char *check_union(const cbf_tables *t) {
    for (const cbf_piece *piece = t->pieces; piece < t->pieces + t->header->pieces; piece++) {
        REQUIRE(piece->choices.count == t->inputs_count &&
                    t->pieces[piece->recovery].choices.count == t->inputs_count,
                "a piece has the wrong number of inputs");
        if (piece->slider < 0) continue;
        const cbf_piece *const slider = &t->pieces[piece->slider];
        const int32_t size = slider->choices.count;
        REQUIRE(size > 0 && size <= t->header->slides && is_numbers(t, piece->axes, size * size) &&
                    is_range(piece->rests, t->numbers_count) && piece->rests.count > 0 &&
                    piece->rests.count % size == 0,
                "a slider has the wrong size");
    }
    return NULL;
}

/* A tree's balls are listed depth first, so each is in one tree. Returns where this one ends. */
static int32_t end_of_tree(const cbf_tables *t, int32_t ball, int depth) {
    if (!is_index(ball, t->balls_count) || depth > DEEPEST_TREE) return -1;
    if (t->balls[ball].left < 0) return ball + 1;
    if (t->balls[ball].left != ball + 1) return -1;
    const int32_t right = end_of_tree(t, ball + 1, depth + 1);
    return right == t->balls[ball].right ? end_of_tree(t, right, depth + 1) : -1;
}

static const char *check_arm(const cbf_tables *t) {
    ALL(cbf_part, part, parts) {
        for (int k = 0; k < 12; k++)
            REQUIRE(is_register(t, part->frame[k]), "a frame is out of range");
        REQUIRE(part->ball == -1 || end_of_tree(t, part->ball, 0) > 0,
                "a tree of balls is malformed");
    }
    ALL(cbf_joint, joint, joints) {
        REQUIRE(is_index(joint->part, t->parts_count), "a joint is out of range");
    }
    ALL(cbf_drive, drive, drives) {
        REQUIRE(is_index(drive->joint, t->joints_count) && is_index(drive->input, t->inputs_count),
                "a drive is out of range");
    }
    ALL(cbf_contact, contact, contacts) {
        const int is_sensed = contact->other < 0 && contact->obstacle < 0;
        REQUIRE(is_index(contact->part, t->parts_count) && t->parts[contact->part].ball >= 0 &&
                    is_optional(contact->other, t->parts_count) &&
                    (contact->other < 0 || t->parts[contact->other].ball >= 0) &&
                    is_optional(contact->obstacle, t->obstacles_count) &&
                    is_range(contact->drives, t->drives_count) &&
                    is_numbers(t, contact->speeds, t->inputs_count) &&
                    is_numbers(t, contact->errors, t->inputs_count) &&
                    (!is_sensed || t->header->coordinates == 3),
                "a contact is out of range");
    }
    return NULL;
}

const char *cbf_check(const cbf_tables *t) {
#define IS_PRESENT(type, name)                                                                     \
    REQUIRE(t->name &&is_index(t->name##_count, MOST_ENTRIES), "a table is missing or too long");
    CBF_TABLES(IS_PRESENT)
    REQUIRE(t->header_count == 1, "there must be one header");
    const char *complaint = check_header(t);
    if (!complaint) complaint = check_arithmetic(t);
    for (int32_t i = 0; !complaint && i < t->pieces_count; i++)
        complaint = check_piece(t, &t->pieces[i]);
    if (!complaint) complaint = check_union(t);
    return complaint ? complaint : check_arm(t);
}
