/* Between the model's own inputs and the channels of an envelope: command = M*channels + middle.
 * Without an envelope they are the same. */
#include "filter.h"

#define ROUND_TRIP (64 * ULP) /* of a command, by the way to its channels and back */

/* One line of an affine map. `size` gets the sum of the sizes of its terms. */
static double line_of(const cbf_filter *f, cbf_range map, int32_t line, const double *from,
                      int32_t count, double *size) {
    const double *const factors = f->tables->numbers + map.first + line * (count + 1);
    double sum = factors[count];
    *size = fabs(sum);
    for (int32_t k = 0; k < count; k++) {
        sum += factors[k] * from[k];
        *size += fabs(factors[k] * from[k]);
    }
    return sum;
}

void cbf_to_channels(const cbf_filter *f, const double *command, double *channels) {
    const cbf_range map = f->header->to_channels;
    double size;
    for (int32_t j = 0; j < f->inputs; j++) {
        channels[j] =
            map.count ? line_of(f, map, j, command, f->tables->commands_count, &size) : command[j];
    }
}

void cbf_to_command(const cbf_filter *f, const double *channels, double *command) {
    const cbf_range map = f->header->to_commands;
    double size;
    for (int32_t i = 0; i < f->tables->commands_count; i++) {
        const double value =
            map.count ? line_of(f, map, i, channels, f->inputs, &size) : channels[i];
        command[i] = clipped(value, f->tables->commands[i].low, f->tables->commands[i].high);
    }
}

/* Whether the channels give that command, but for rounding. */
int cbf_makes(const cbf_filter *f, const double *channels, const double *command) {
    const cbf_range map = f->header->to_commands;
    for (int32_t i = 0; i < f->tables->commands_count; i++) {
        double size = 0;
        const double value =
            map.count ? line_of(f, map, i, channels, f->inputs, &size) : channels[i];
        const double allowed = map.count ? ROUND_TRIP * size : ULP * fabs(value);
        if (!(fabs(value - command[i]) <= allowed)) return 0;
    }
    return 1;
}
