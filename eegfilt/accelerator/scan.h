/* The measurements behind findings/. The rules that judge them are all in Python. */

#define FOR_TYPE(matrix, name, ...)                          \
    ((matrix)->type == 'h'   ? name##_int16(__VA_ARGS__)     \
     : (matrix)->type == 'i' ? name##_int32(__VA_ARGS__)     \
                             : name##_float(__VA_ARGS__))

/* Windows are taken in strips of this many samples. The last strip overlaps the one before. */
#define STRIP 16
#define BYTES_AHEAD 2048
#define EACH_OF_STRIP SIMD for (int lane = 0; lane < STRIP; lane++)

#define DEFINE_RANGES(name, type)                                                       \
    VECTORISED static void name(const type *row, ptrdiff_t length, ptrdiff_t window,    \
                                double *out) {                                          \
        for (ptrdiff_t start = 0; start < length; start += window) {                    \
            const type *at = row + start - (start > 0);                                 \
            const type *const end = row + LESSER(start + window, length);               \
            type low[STRIP], high[STRIP];                                               \
            int is_nan[STRIP];                                                          \
            if (end - at < STRIP) {                                                     \
                EACH_OF_STRIP low[lane] = at[LESSER(lane, end - at - 1)];               \
            } else {                                                                    \
                EACH_OF_STRIP low[lane] = end[lane - STRIP];                            \
            }                                                                           \
            EACH_OF_STRIP high[lane] = low[lane], is_nan[lane] = low[lane] != low[lane]; \
            for (; end - at > STRIP; at += STRIP) {                                     \
                PREFETCH((const char *)at + BYTES_AHEAD);                     \
                EACH_OF_STRIP {                                                         \
                    low[lane] = LESSER(at[lane], low[lane]);                            \
                    high[lane] = GREATER(at[lane], high[lane]);                         \
                    is_nan[lane] |= at[lane] != at[lane];                               \
                }                                                                       \
            }                                                                           \
            type lowest = low[0], highest = high[0];                                    \
            int has_nan = 0;                                                            \
            SIMD_WITH(reduction(min:lowest) reduction(max:highest) reduction(|:has_nan)) \
            for (int lane = 0; lane < STRIP; lane++) {                                  \
                lowest = LESSER(low[lane], lowest);                                     \
                highest = GREATER(high[lane], highest);                                 \
                has_nan |= is_nan[lane];                                                \
            }                                                                           \
            *out++ = has_nan ? NAN : (double)highest - lowest;                          \
        }                                                                               \
    }

DEFINE_RANGES(ranges_int16, int16_t)
DEFINE_RANGES(ranges_int32, int32_t)
DEFINE_RANGES(ranges_float, float)

/* The range of the samples in each window of a row, the sample before the window included.
   The last window may be short. One that holds NaN has the range NaN. */
static void ranges(const Matrix *stored, ptrdiff_t window, const Matrix *out) {
    for (ptrdiff_t row = 0; row < stored->rows; row++)
        FOR_TYPE(stored, ranges, row_of(stored, row), stored->columns, window, row_of(out, row));
}

/* The processor cannot foresee which places come next, so they are fetched this many ahead. */
#define AHEAD 3
#define CACHE_LINE 64

static int sample_bytes(const Matrix *stored) { return stored->type == 'h' ? 2 : 4; }

static const void *sample_at(const Matrix *stored, const Matrix *places, ptrdiff_t index) {
    const int32_t *place = row_of(places, LESSER(index, places->rows - 1));
    return (char *)row_of(stored, place[0]) + (ptrdiff_t)place[1] * sample_bytes(stored);
}

#define DEFINE_COUNT(name, type, size_type, count_type, most)                           \
    VECTORISED static void name(const type *at, int length, double limit, int32_t *out) { \
        const size_type floor = (size_type)LESSER(limit, most);                         \
        count_type count = 0, sum = 0, offset = 0;                                      \
        for (const type *end = at + length; at < end; at++, offset++) {                 \
            const type a = at[-1], b = at[0];                                           \
            const size_type size = (size_type)GREATER(a, b) - (size_type)LESSER(a, b);  \
            const count_type is_jump = (size > floor) & (size <= most);                 \
            count += is_jump, sum += -is_jump & offset;                                 \
        }                                                                               \
        out[0] = count, out[1] = sum;                                                   \
    }

DEFINE_COUNT(count_int16, int16_t, uint16_t, uint16_t, UINT16_MAX)
DEFINE_COUNT(count_int32, int32_t, uint32_t, uint32_t, UINT32_MAX)
DEFINE_COUNT(count_float, float, float, uint32_t, FLT_MAX)

/* For each (row, start) of a window: how many finite changes in it exceed its limit, and the sum
   of their offsets, which is the place of a lone one. */
static void count_jumps(const Matrix *stored, const Matrix *places, const Matrix *limits,
                        int window, const Matrix *out) {
    for (ptrdiff_t index = 0; index < places->rows; index++) {
        const char *coming = sample_at(stored, places, index + AHEAD);
        for (int byte = 0; byte < window * sample_bytes(stored); byte += CACHE_LINE)
            PREFETCH(coming + byte);
        FOR_TYPE(stored, count, sample_at(stored, places, index), window,
                 *(double *)row_of(limits, index), row_of(out, index));
    }
}

#define ORDER(a, b) { const double low = LESSER(v[a], v[b]); v[b] = GREATER(v[a], v[b]), v[a] = low; }
#define ORDER_THREE(a, b, c) ORDER(a, b) ORDER(b, c) ORDER(a, b)

#define DEFINE_FLANK(name, type)                                                        \
    static void name(const type *first, ptrdiff_t direction, const int32_t *offsets,    \
                     double *out) {                                                     \
        double v[LEVEL_POINTS], largest = 0, total = 0;                                 \
        for (int n = 1; n < NEAR_POINTS; n++) {                                         \
            const double change = (double)first[n * direction] - first[(n - 1) * direction]; \
            largest = GREATER(fabs(change), largest), total += change;                  \
        }                                                                               \
        for (int n = 0; n < LEVEL_POINTS; n++) total += v[n] = first[offsets[n] * direction]; \
        /* With its rows and then its columns in order, a square of nine has its least and its  \
           greatest in the corners, and its median in the middle of the other diagonal. */ \
        ORDER_THREE(0, 1, 2) ORDER_THREE(3, 4, 5) ORDER_THREE(6, 7, 8)                  \
        ORDER_THREE(0, 3, 6) ORDER_THREE(1, 4, 7) ORDER_THREE(2, 5, 8) ORDER_THREE(2, 4, 6) \
        out[0] = isfinite(total) ? (double)first[0] : NAN;                              \
        out[1] = first[direction] == first[0] && first[2 * direction] == first[0];      \
        out[2] = largest, out[3] = v[0], out[4] = v[4], out[5] = v[8];                  \
    }

DEFINE_FLANK(flank_int16, int16_t)
DEFINE_FLANK(flank_int32, int32_t)
DEFINE_FLANK(flank_float, float)

/* For each (row, first sample), the first fields of Neighbourhood in findings/detectors.py. The
   first is NaN, and the others mean nothing, if any sample that was looked at is not finite. */
static void flanks(const Matrix *stored, const Matrix *places, const int32_t *offsets,
                   int direction, const Matrix *out) {
    for (ptrdiff_t index = 0; index < places->rows; index++) {
        const char *coming = sample_at(stored, places, index + AHEAD);
        for (int n = 0; n < LEVEL_POINTS; n++)
            PREFETCH(coming + offsets[n] * direction * sample_bytes(stored));
        FOR_TYPE(stored, flank, sample_at(stored, places, index), direction, offsets,
                 row_of(out, index));
    }
}
