/* The range of the samples in each window of a row, the sample before the window included. */

#include <math.h>
#include <stdint.h>

#include "kernels.h"

#define DEFINE_RANGES(name, type)                                                             \
    VECTORISED static void name(const type *row, ptrdiff_t length, ptrdiff_t window,          \
                                double *out) {                                                \
        for (ptrdiff_t start = 0; start < length; start += window) {                          \
            const ptrdiff_t stop = start + window < length ? start + window : length;         \
            type lowest = row[start - (start > 0)], highest = lowest;                         \
            int has_nan = lowest != lowest;                                                   \
            _Pragma("omp simd reduction(min:lowest) reduction(max:highest) reduction(|:has_nan)") \
            for (ptrdiff_t at = start; at < stop; at++) {                                     \
                lowest = row[at] < lowest ? row[at] : lowest;                                 \
                highest = row[at] > highest ? row[at] : highest;                              \
                has_nan |= row[at] != row[at];                                                \
            }                                                                                 \
            *out++ = has_nan ? NAN : (double)highest - lowest;                                \
        }                                                                                     \
    }

DEFINE_RANGES(ranges_int16, int16_t)
DEFINE_RANGES(ranges_int32, int32_t)
DEFINE_RANGES(ranges_float, float)

/* The last window may be short. One that holds NaN has the range NaN. */
void ranges(const Matrix *stored, ptrdiff_t window, const Matrix *out) {
    for (ptrdiff_t row = 0; row < stored->rows; row++) {
        const void *from = row_of(stored, row);
        if (stored->type == 'h')
            ranges_int16(from, stored->columns, window, row_of(out, row));
        else if (stored->type == 'i')
            ranges_int32(from, stored->columns, window, row_of(out, row));
        else
            ranges_float(from, stored->columns, window, row_of(out, row));
    }
}
