/* Second-order sections over eight rows at once, one in each lane of a vector. */

#include <math.h>

#include "kernels.h"

/* As design/statespace.py has it: the state matrix is [[middle, upper], [lower, middle]]. */
typedef struct {
    double middle, upper, lower, first_out, second_out, through;
} Section;

typedef struct {
    double first[LANES], second[LANES];
} State;

#define STEPS_PER_BATCH 64

VECTORISED static void run_batch(double (*restrict batch)[LANES], ptrdiff_t steps,
                                 const Section *restrict sections, State *restrict states,
                                 ptrdiff_t n_sections) {
    for (ptrdiff_t step = 0; step < steps; step++) {
        for (ptrdiff_t index = 0; index < n_sections; index++) {
            const Section s = sections[index];
            State *state = states + index;
            EACH_LANE(l) {
                double in = batch[step][l], first = state->first[l], second = state->second[l];
                batch[step][l] = s.first_out * first + s.second_out * second + s.through * in;
                state->first[l] = s.middle * first + (s.upper * second + in);
                state->second[l] = s.lower * first + s.middle * second;
            }
        }
    }
    /* A state that dies away on a flat signal would end in the processor's slow subnormal path. */
    for (State *state = states; state < states + n_sections; state++) {
        EACH_LANE(l) {
            state->first[l] = fabs(state->first[l]) < 1e-250 ? 0 : state->first[l];
            state->second[l] = fabs(state->second[l]) < 1e-250 ? 0 : state->second[l];
        }
    }
}

VECTORISED static void run_rows(double *const rows[LANES], ptrdiff_t length, int backward,
                                const Section *sections, State *states, ptrdiff_t n_sections) {
    _Alignas(64) double batch[STEPS_PER_BATCH][LANES];
    const ptrdiff_t direction = backward ? -1 : 1;
    for (ptrdiff_t done = 0; done < length; done += STEPS_PER_BATCH) {
        const ptrdiff_t steps = length - done < STEPS_PER_BATCH ? length - done : STEPS_PER_BATCH;
        const ptrdiff_t start = backward ? length - 1 - done : done;
        for (int lane = 0; lane < LANES; lane++)
            for (ptrdiff_t step = 0; step < steps; step++)
                batch[step][lane] = rows[lane][start + direction * step];
        run_batch(batch, steps, sections, states, n_sections);
        for (int lane = 0; lane < LANES; lane++)
            for (ptrdiff_t step = 0; step < steps; step++)
                rows[lane][start + direction * step] = batch[step][lane];
    }
}

/* Filters `samples` in place. `states` holds two numbers per section, and is updated. */
int recurse(const Matrix *samples, const Matrix *sections, const Matrix *states, int backward) {
    State *lanes = aligned_alloc(sizeof(State), sections->rows * sizeof(State));
    if (!lanes) return 0;
    for (ptrdiff_t first = 0; first < samples->rows; first += LANES) {
        double *rows[LANES], *own[LANES];
        for (int lane = 0; lane < LANES; lane++) {
            /* Spare lanes repeat the last row, and write the same values back to it. */
            const ptrdiff_t row = first + lane < samples->rows ? first + lane : samples->rows - 1;
            rows[lane] = row_of(samples, row), own[lane] = row_of(states, row);
            for (ptrdiff_t index = 0; index < sections->rows; index++) {
                lanes[index].first[lane] = own[lane][2 * index];
                lanes[index].second[lane] = own[lane][2 * index + 1];
            }
        }
        run_rows(rows, samples->columns, backward, row_of(sections, 0), lanes, sections->rows);
        for (int lane = 0; lane < LANES; lane++) {
            for (ptrdiff_t index = 0; index < sections->rows; index++) {
                own[lane][2 * index] = lanes[index].first[lane];
                own[lane][2 * index + 1] = lanes[index].second[lane];
            }
        }
    }
    free(lanes);
    return 1;
}
