/* Second-order sections over eight rows at once, one in each lane of a vector. */

/* As design/iir/sections.py has it: the state matrix is [[middle, upper], [lower, middle]]. */
typedef struct {
    double middle, upper, lower, first_out, second_out, through;
} Section;

typedef struct {
    double first[LANES], second[LANES];
} State;

#define STEPS_PER_BATCH 128

static inline double advance(Section s, double in, double *first, double *second) {
    const double out = s.first_out * *first + s.second_out * *second + s.through * in;
    const double next = s.middle * *first + (s.upper * *second + in);
    *second = s.lower * *first + s.middle * *second;
    *first = next;
    return out;
}

/* A state that dies away on a flat signal would end in the processor's slow subnormal path. */
static inline double flushed(double state) { return fabs(state) < 1e-250 ? 0 : state; }

/* Two sections at a time keep the processor busy while each waits for its own last result. */
VECTORISED static void run_two(double (*at)[LANES], ptrdiff_t steps, ptrdiff_t direction,
                               Section one, Section two, State *restrict states) {
    State a = states[0], b = states[1];
    for (; steps > 0; steps--, at += direction) {
        EACH_LANE(l) {
            const double between = advance(one, (*at)[l], a.first + l, a.second + l);
            (*at)[l] = advance(two, between, b.first + l, b.second + l);
        }
    }
    EACH_LANE(l) {
        states[0].first[l] = flushed(a.first[l]), states[0].second[l] = flushed(a.second[l]);
        states[1].first[l] = flushed(b.first[l]), states[1].second[l] = flushed(b.second[l]);
    }
}

#define POINT_AT(n) double *const row##n = rows[n] + start;
#define FETCH(n) PREFETCH_FAR(row##n + step);
#define GATHER(n) batch[step][n] = row##n[step];
#define SCATTER(n) row##n[step] = batch[step][n];

VECTORISED static void run_rows(double *const rows[LANES], ptrdiff_t length, int backward,
                                const Section *sections, State *states, ptrdiff_t n_sections) {
    static const Section unchanged = {.through = 1};
    _Alignas(64) double batch[STEPS_PER_BATCH][LANES];
    for (ptrdiff_t done = 0; done < length; done += STEPS_PER_BATCH) {
        const ptrdiff_t steps = length - done < STEPS_PER_BATCH ? length - done : STEPS_PER_BATCH;
        const ptrdiff_t start = backward ? length - done - steps : done;
        EACH_ROW(POINT_AT)
        /* The processor does not foresee the next batch, least of all going backward. */
        if (done + 2 * STEPS_PER_BATCH <= length) {
            const ptrdiff_t next = backward ? -STEPS_PER_BATCH : STEPS_PER_BATCH;
            for (ptrdiff_t step = next; step < next + STEPS_PER_BATCH; step += LANES) {
                EACH_ROW(FETCH)
            }
        }
        SIMD for (ptrdiff_t step = 0; step < steps; step++) {
            EACH_ROW(GATHER)
        }
        for (ptrdiff_t index = 0; index < n_sections; index += 2)
            run_two(batch + (backward ? steps - 1 : 0), steps, backward ? -1 : 1, sections[index],
                    index + 1 < n_sections ? sections[index + 1] : unchanged, states + index);
        SIMD for (ptrdiff_t step = 0; step < steps; step++) {
            EACH_ROW(SCATTER)
        }
    }
}

/* Filters `samples` in place. `states` holds two numbers per section, and is updated. */
static int recurse(const Matrix *samples, const Matrix *sections, const Matrix *states,
                   int backward) {
    State *lanes = calloc(sections->rows + 1, sizeof(State));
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
