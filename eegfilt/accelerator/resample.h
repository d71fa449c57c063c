/* The products of engine/resampling.py. Unlike BLAS, it copies no window. */

/* This many sums keep the processor busy, and still fit its registers without AVX-512. */
#define EACH_WINDOW(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5)
#define WINDOWS 6

#define START(n) double sum##n[LANES] = {0}; const double *const window##n = from[n] + offset;
#define ADD(n) sum##n[l] += window##n[at] * weights[l];
#define FINISH(n) EACH_LANE(l) to[n][output + l] = sum##n[l];

/* One run of outputs, in each of several periods. */
VECTORISED static void run_of(const double *const from[WINDOWS], ptrdiff_t offset,
                              const double *weights, ptrdiff_t width, double *const to[WINDOWS],
                              ptrdiff_t output) {
    EACH_WINDOW(START)
    for (ptrdiff_t at = 0; at < width; at++, weights += LANES) {
        EACH_LANE(l) { EACH_WINDOW(ADD) }
    }
    EACH_WINDOW(FINISH)
}

/* A period is `stride` samples and `period` outputs. For each run of a period, `weights` has a row
   with its matrix, and `places` a row with the numbers of its first sample and its first output. */
static void resample(const Matrix *samples, const Matrix *weights, const Matrix *places,
                     const Matrix *out, ptrdiff_t stride, ptrdiff_t period) {
    const ptrdiff_t per_row = out->columns / period, count = out->rows * per_row;
    for (ptrdiff_t first = 0; first < count; first += WINDOWS) {
        const double *from[WINDOWS];
        double *to[WINDOWS];
        for (int n = 0; n < WINDOWS; n++) {
            /* Spare windows repeat the last one. */
            const ptrdiff_t index = first + n < count ? first + n : count - 1;
            from[n] = (double *)row_of(samples, index / per_row) + index % per_row * stride;
            to[n] = (double *)row_of(out, index / per_row) + index % per_row * period;
        }
        for (ptrdiff_t run = 0; run < weights->rows; run++) {
            const int32_t *place = row_of(places, run);
            run_of(from, place[0], row_of(weights, run), weights->columns / LANES, to, place[1]);
        }
    }
}
