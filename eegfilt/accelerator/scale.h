/* Between stored numbers and physical values, each row by its own factor and shift. */

#define DEFINE_SCALE(name, type)                                                            \
    VECTORISED static int name(const type *restrict stored, const double *line,             \
                               double *restrict values, ptrdiff_t count) {                  \
        const double factor = line[0], shift = line[1];                                     \
        int has_nan = 0;                                                                    \
        for (ptrdiff_t at = 0; at < count; at++) {                                          \
            values[at] = stored[at] * factor + shift;                                       \
            has_nan |= stored[at] - stored[at] != 0;                                        \
        }                                                                                   \
        return has_nan;                                                                     \
    }

DEFINE_SCALE(scale_int16, int16_t)
DEFINE_SCALE(scale_int32, int32_t)
DEFINE_SCALE(scale_float, float)

/* Returns whether any stored number is NaN or infinite. */
static int scale(const Matrix *stored, const Matrix *lines, const Matrix *values) {
    int has_nan = 0;
    for (ptrdiff_t row = 0; row < stored->rows; row++) {
        const void *from = row_of(stored, row);
        const double *line = row_of(lines, row);
        if (stored->type == 'h')
            scale_int16(from, line, row_of(values, row), stored->columns);
        else if (stored->type == 'i')
            scale_int32(from, line, row_of(values, row), stored->columns);
        else
            has_nan |= scale_float(from, line, row_of(values, row), stored->columns);
    }
    return has_nan;
}

VECTORISED static void narrow_row(const double *restrict values, double divisor,
                                  float *restrict stored, ptrdiff_t count) {
    for (ptrdiff_t at = 0; at < count; at++) stored[at] = (float)(values[at] / divisor);
}

/* Stores each row in single precision, divided by its own divisor. */
static void narrow(const Matrix *values, const Matrix *divisors, const Matrix *stored) {
    for (ptrdiff_t row = 0; row < values->rows; row++)
        narrow_row(row_of(values, row), *(double *)row_of(divisors, row), row_of(stored, row),
                   values->columns);
}

/* Adding this leaves a double's nearest integer, ties to even, in its lowest bits. */
#define ROUNDER 6755399441055744.0

/* Clang vectorises no search for the least of some doubles, unless each lane has its own. */
#define QUANTISE_LANES 32
#define QUANTISE_ONE(type, at, lane) {                                                      \
        const double value = values[at] * factor + shift;                                   \
        const union { double real; uint64_t bits; } rounded = {value + ROUNDER};            \
        stored[at] = (type)rounded.bits;                                                    \
        low[lane] = LESSER(value, low[lane]);                                               \
        high[lane] = GREATER(value, high[lane]);                                            \
        sum[lane] += value;                                                                 \
    }

#define DEFINE_QUANTISE(name, type)                                                         \
    VECTORISED static void name(const double *restrict values, const double *line,          \
                                type *restrict stored, double *extremes, ptrdiff_t count) { \
        const double factor = line[0], shift = line[1];                                     \
        double low[QUANTISE_LANES], high[QUANTISE_LANES], sum[QUANTISE_LANES];              \
        for (int lane = 0; lane < QUANTISE_LANES; lane++)                                   \
            low[lane] = INFINITY, high[lane] = -INFINITY, sum[lane] = 0;                    \
        ptrdiff_t done = 0;                                                                 \
        for (; done + QUANTISE_LANES <= count; done += QUANTISE_LANES)                      \
            SIMD for (int lane = 0; lane < QUANTISE_LANES; lane++)                          \
                QUANTISE_ONE(type, done + lane, lane)                                       \
        for (int lane = 0; lane < count - done; lane++)                                     \
            QUANTISE_ONE(type, done + lane, lane)                                           \
        double lowest = INFINITY, highest = -INFINITY, total = 0;                           \
        SIMD_WITH(reduction(min:lowest) reduction(max:highest) reduction(+:total))          \
        for (int lane = 0; lane < QUANTISE_LANES; lane++) {                                 \
            lowest = LESSER(low[lane], lowest);                                             \
            highest = GREATER(high[lane], highest);                                         \
            total += sum[lane];                                                             \
        }                                                                                   \
        extremes[0] = lowest, extremes[1] = isfinite(total) ? highest : NAN;                \
    }

DEFINE_QUANTISE(quantise_int16, int16_t)
DEFINE_QUANTISE(quantise_int32, int32_t)

/* `extremes` gets each row's lowest and highest before rounding; NaN if it is not all finite. */
static void quantise(const Matrix *values, const Matrix *lines, const Matrix *stored,
                     const Matrix *extremes) {
    for (ptrdiff_t row = 0; row < values->rows; row++) {
        const double *from = row_of(values, row), *line = row_of(lines, row);
        if (stored->type == 'h')
            quantise_int16(from, line, row_of(stored, row), row_of(extremes, row), values->columns);
        else
            quantise_int32(from, line, row_of(stored, row), row_of(extremes, row), values->columns);
    }
}
