/* A checked certificate as flat tables. runtime/tables/records.py mirrors these structs.
 *
 * All arithmetic on the model is in `instructions`, which work on numbered registers. A register
 * holds an interval. The first ones are constants, then come the leaves that the kernel fills in,
 * and then the results. A field that is named `find_...` is a program: a range of instructions.
 */
#ifndef CBF_TABLES_H
#define CBF_TABLES_H

#include <stdint.h>

/* All numbers from `low` to `high`. An end that is NaN is unknown. */
typedef struct {
    double low, high;
} cbf_interval;

/* Consecutive entries of a table. */
typedef struct {
    int32_t first, count;
} cbf_range;

enum cbf_operation {
    CBF_ADD,
    CBF_SUBTRACT,
    CBF_MULTIPLY,
    CBF_SQUARE,
    CBF_RECIPROCAL,
    CBF_ROOT, /* of max(a, 0) */
    CBF_SINE,
    CBF_COSINE,
    CBF_ABSOLUTE,
    CBF_DIRECTION, /* a/sqrt(a^2 + b), and 0 where both are 0 */
    CBF_SMALLER,
    CBF_LARGER,
    CBF_EITHER, /* all of a and of b, and what is between them */
    CBF_BOTH,   /* what is in a and in b, if both hold the same number; a may be unknown */
    CBF_STEP,   /* 1 if the middle of a is at least 0, and otherwise 0 */
    CBF_NARROW, /* the middle of a if it is tiny and the state is no box; otherwise a */
    CBF_OPERATIONS
};

typedef struct {
    int32_t operation, result, a, b;
} cbf_instruction;

/* The first register of each kind of leaf. */
typedef struct {
    int32_t state;       /* the sample */
    int32_t rest;        /* where a sliding piece rests */
    int32_t point;       /* a point, or a box round several */
    int32_t command;     /* the command that is being judged */
    int32_t flight;      /* the span of the commands that may act before this sample's first */
    int32_t earlier;     /* the span of the earlier commands for this sample */
    int32_t own;         /* the span of those and of `command` */
    int32_t span;        /* the span of the commands for which `box` is worked out */
    int32_t box;         /* all states that the robot can reach under them */
    int32_t past;        /* the span of the commands that acted before the sample */
    int32_t past_box;    /* all states in which the robot can have been under them */
    int32_t flight_time; /* the longest that `flight` acts */
    int32_t own_time;    /* the time that is left after that */
    int32_t standoff;    /* times what any command could bend a link by: room that is left alone */
    int32_t nearest;     /* in recovery: the least value of a safe relation */
    int32_t gap;         /* of an arm: the gap that is being judged */
    int32_t gap_slopes;  /* its rate for each unit of each input, at the sample */
    int32_t gap_swept;   /* the same for as long as the sample's commands can act */
} cbf_leaves;

/* An input, or under an envelope a channel. Changing it by `stretch` costs 1 in the QP. */
typedef struct {
    double low, high, stretch;
    double idle;         /* its value in the admissible command nearest to zero */
    double return_speed; /* how far from that it may go to steer back into the set */
} cbf_input;

/* The term value*u[input], where `value` is a register. */
typedef struct {
    int32_t input, value;
} cbf_slope;

/* sum of slopes + offset + relief >= 0. Without the relief, that is the rate of a link. */
typedef struct {
    cbf_range slopes;
    int32_t offset, relief;
    int32_t group;      /* of its inputs */
    int32_t holds_back; /* whether it also stops the robot while the link has some room left */
    double size;        /* of a usual slope; 0 for a limit on the inputs, which never yields */
} cbf_row;

/* A function that must stay positive, and what keeps it so. V is its value less its reserve. */
typedef struct {
    int32_t name;   /* the number of its barrier, or -1 */
    int32_t sensed; /* whether there is one for each point */
    int32_t counts; /* whether it bounds the set; if not, it only carries rows */
    int32_t group;  /* of the inputs that steer it, or -1 if it needs no guard */
    int32_t bends;  /* whether its slopes change as the robot moves */
    int32_t value;
    int32_t level;   /* V at the sample, less what the reserve may soon add */
    int32_t swept;   /* the value anywhere in `box` */
    int32_t room;    /* V for as long as `flight` acts */
    int32_t rate;    /* V' for as long as `command` can act */
    int32_t earlier; /* V' under the earlier commands */
    cbf_range rows;
    cbf_range slopes; /* of `rate` by the command */
    cbf_range find_value, find_rows, find_swept, find_rate, find_earlier, find_slopes;
    double unit;    /* turns the value into the barrier's own units */
    double reserve; /* the most that it can be */
    double entry;   /* the value from which a piece of format 1 may be entered */
} cbf_link;

/* For one input of a piece: its group or -1, and the register with its part of the manoeuvre. */
typedef struct {
    int32_t group, manoeuvre;
} cbf_choice;

/* The rate of a state, anywhere in `box` and under any command in `span`. */
typedef struct {
    int32_t state, rate;
    int32_t feeds_back; /* whether the rate depends on that state itself */
    cbf_range find_rate;
} cbf_motion;

/* What it takes to move into a piece of a union. */
enum cbf_entry {
    CBF_ENTRY_FREE,     /* nothing, in continuous time */
    CBF_ENTRY_UNTESTED, /* a new start */
    CBF_ENTRY_LEVELS,   /* each link is at its `entry` */
    CBF_ENTRY_GUARD,    /* no command in flight can take the state out of it */
    CBF_ENTRIES
};

/* An intersection of links. Those of the certificate come first, and then the ones that serve
 * them: `recovery` takes over outside the set, and the rows of `slider` find the best rest. */
typedef struct {
    cbf_range links, choices, motions;
    cbf_range find_values, find_rows, find_steered, find_swept, find_shared;
    int32_t guarded;   /* whether each command must pass the guard */
    int32_t stands;    /* whether the manoeuvre is a constant that moves no link */
    int32_t remembers; /* whether a reserve needs `past_box` */
    int32_t entry;
    int32_t recovery;
    int32_t slider;  /* or -1. Its manoeuvre is the best rest if there were no bounds. */
    cbf_range axes;  /* in `numbers`: the matrix from a slider's answer to a change of the rest */
    cbf_range rests; /* in `numbers`: those that the certificate names */
    double latency, age;
    double gain, timed_gain; /* at which the robot is held back, without and with `time` */
} cbf_piece;

/* A part of an arm: the registers of its frame, line by line, and the root of its tree of balls. */
typedef struct {
    int32_t frame[12];
    int32_t ball;
} cbf_part;

typedef struct {
    int32_t part, slides;
    double axis[3];
} cbf_joint;

/* A sphere of the cover if `left` is -1. Otherwise it holds two later balls. */
typedef struct {
    double centre[3], radius;
    int32_t left, right;
} cbf_ball;

/* All within `radius` of a box. A half-space is `flat`. */
typedef struct {
    double low[3], high[3], radius;
    int32_t flat;
} cbf_obstacle;

/* A joint moves one side of a contact, at `factor` times an input: negative for the other side. */
typedef struct {
    int32_t joint, input, moves_other;
    double factor;
} cbf_drive;

/* A part that keeps clear of `other`, or else of `obstacle`, or if both are -1 of the points. */
typedef struct {
    int32_t name, part, other, obstacle;
    cbf_range drives;
    cbf_range speeds; /* in `numbers`: for each unit of an input, how fast a gap can change */
    cbf_range errors; /* in `numbers`: and how far its slope can get from that at the sample */
} cbf_contact;

typedef struct {
    int32_t states, coordinates, slides;
    int32_t pieces; /* of the certificate itself */
    int32_t has_assumptions;
    int32_t first_result, registers;
    cbf_leaves leaves;
    cbf_range find_outputs;
    cbf_range to_channels, to_commands; /* in `numbers`: the affine maps of an envelope, if any */
    int32_t gap_link;                   /* the link that judges each gap of an arm, or -1 */
    double start_share;  /* of a link of format 1, that it must keep until the first command */
    double point_margin; /* that an arm keeps from points */
    double arm_size;     /* no part of it gets further from the origin */
} cbf_header;

/* Each table, with the type of its entries. */
#define CBF_TABLES(TABLE)                                                                          \
    TABLE(cbf_header, header)                                                                      \
    TABLE(cbf_interval, constants)                                                                 \
    TABLE(double, numbers)                                                                         \
    TABLE(cbf_instruction, instructions)                                                           \
    TABLE(int32_t, outputs)                                                                        \
    TABLE(cbf_interval, commands) /* the limits of the model's own inputs */                       \
    TABLE(cbf_input, inputs)                                                                       \
    TABLE(cbf_slope, slopes)                                                                       \
    TABLE(cbf_row, rows)                                                                           \
    TABLE(cbf_link, links)                                                                         \
    TABLE(cbf_choice, choices)                                                                     \
    TABLE(cbf_motion, motions)                                                                     \
    TABLE(cbf_piece, pieces)                                                                       \
    TABLE(cbf_part, parts)                                                                         \
    TABLE(cbf_joint, joints)                                                                       \
    TABLE(cbf_ball, balls)                                                                         \
    TABLE(cbf_obstacle, obstacles)                                                                 \
    TABLE(cbf_drive, drives)                                                                       \
    TABLE(cbf_contact, contacts)

#define CBF_FIELDS(type, name)                                                                     \
    const type *name;                                                                              \
    int32_t name##_count;

typedef struct {
    CBF_TABLES(CBF_FIELDS)
} cbf_tables;

#endif
