/* Overlap-save convolution whose every operation is on whole vectors.

   A frame is read as 16 interleaved signals (its polyphase components), paired into 8 complex ones,
   which is the order that it already has in memory. These are transformed side by side. In each
   frequency bin the filter is then a 16 x 16 Toeplitz matrix. Bins stay in bit-reversed order,
   since the inverse transform takes them so. */

#include <string.h>

#include "kernels.h"

typedef struct {
    double re[LANES], im[LANES];
} Point;

typedef struct {
    double re, im;
} Root;

/* Entry 15 + d of either part is the diagonal that takes phase j to phase j + d. */
typedef struct {
    double re[4 * LANES], im[4 * LANES];
} Response;

#define PHASES (2 * LANES)
/* A block of this many points fits the first-level cache, and is finished level by level. */
#define CACHED_POINTS 256

static inline Root times(Root a, Root b) {
    return (Root){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

/* One radix-4 level over `count` blocks of 4 * `quarter` points. Block number b has the twiddle
   factor roots[b] throughout, and becomes blocks 4b to 4b + 3. */
VECTORISED static void split(Point *points, ptrdiff_t quarter, ptrdiff_t first, ptrdiff_t count,
                             const Root *roots) {
    for (ptrdiff_t block = first; block < first + count; block++, points += 4 * quarter) {
        const Root w1 = roots[2 * block], w2 = roots[block], w3 = times(w1, w2);
        for (Point *p0 = points; p0 < points + quarter; p0++) {
            Point *p1 = p0 + quarter, *p2 = p1 + quarter, *p3 = p2 + quarter;
            EACH_LANE(l) {
                Root a0 = {p0->re[l], p0->im[l]}, a1 = times(w1, (Root){p1->re[l], p1->im[l]});
                Root a2 = times(w2, (Root){p2->re[l], p2->im[l]});
                Root a3 = times(w3, (Root){p3->re[l], p3->im[l]});
                double even_re = a0.re + a2.re, even_im = a0.im + a2.im;
                double odd_re = a1.re + a3.re, odd_im = a1.im + a3.im;
                double low_re = a0.re - a2.re, low_im = a0.im - a2.im;
                double high_re = a1.re - a3.re, high_im = a1.im - a3.im;
                p0->re[l] = even_re + odd_re, p0->im[l] = even_im + odd_im;
                p1->re[l] = even_re - odd_re, p1->im[l] = even_im - odd_im;
                p2->re[l] = low_re + high_im, p2->im[l] = low_im - high_re;
                p3->re[l] = low_re - high_im, p3->im[l] = low_im + high_re;
            }
        }
    }
}

/* Undoes `split`, times four. */
VECTORISED static void merge(Point *points, ptrdiff_t quarter, ptrdiff_t first, ptrdiff_t count,
                             const Root *roots) {
    for (ptrdiff_t block = first; block < first + count; block++, points += 4 * quarter) {
        const Root w1 = {roots[2 * block].re, -roots[2 * block].im};
        const Root w2 = {roots[block].re, -roots[block].im}, w3 = times(w1, w2);
        for (Point *p0 = points; p0 < points + quarter; p0++) {
            Point *p1 = p0 + quarter, *p2 = p1 + quarter, *p3 = p2 + quarter;
            EACH_LANE(l) {
                double even_re = p0->re[l] + p1->re[l], even_im = p0->im[l] + p1->im[l];
                double odd_re = p0->re[l] - p1->re[l], odd_im = p0->im[l] - p1->im[l];
                double low_re = p2->re[l] + p3->re[l], low_im = p2->im[l] + p3->im[l];
                double high_re = p3->im[l] - p2->im[l], high_im = p2->re[l] - p3->re[l];
                Root a1 = times(w1, (Root){odd_re + high_re, odd_im + high_im});
                Root a2 = times(w2, (Root){even_re - low_re, even_im - low_im});
                Root a3 = times(w3, (Root){odd_re - high_re, odd_im - high_im});
                p0->re[l] = even_re + low_re, p0->im[l] = even_im + low_im;
                p1->re[l] = a1.re, p1->im[l] = a1.im;
                p2->re[l] = a2.re, p2->im[l] = a2.im;
                p3->re[l] = a3.re, p3->im[l] = a3.im;
            }
        }
    }
}

/* The top level of a size that is no power of four. It is its own inverse, times two. */
VECTORISED static void sum_and_difference(Point *points, ptrdiff_t half) {
    for (Point *a = points, *b = points + half; a < points + half; a++, b++) {
        EACH_LANE(l) {
            double re = a->re[l], im = a->im[l];
            a->re[l] = re + b->re[l], a->im[l] = im + b->im[l];
            b->re[l] = re - b->re[l], b->im[l] = im - b->im[l];
        }
    }
}

static void forward(Point *points, ptrdiff_t size, ptrdiff_t block, const Root *roots) {
    if (size <= CACHED_POINTS) {
        for (ptrdiff_t count = 1; count < size; count *= 4)
            split(points, size / count / 4, block * count, count, roots);
        return;
    }
    split(points, size / 4, block, 1, roots);
    for (int part = 0; part < 4; part++)
        forward(points + part * size / 4, size / 4, 4 * block + part, roots);
}

static void inverse(Point *points, ptrdiff_t size, ptrdiff_t block, const Root *roots) {
    if (size <= CACHED_POINTS) {
        for (ptrdiff_t count = size / 4; count > 0; count /= 4)
            merge(points, size / count / 4, block * count, count, roots);
        return;
    }
    for (int part = 0; part < 4; part++)
        inverse(points + part * size / 4, size / 4, 4 * block + part, roots);
    merge(points, size / 4, block, 1, roots);
}

/* Filters `count` pairs of mirror-image bins: `bin` moves up by two, and `mirror` down. */
VECTORISED static void multiply(Point *bin, Point *mirror, const Response *response,
                                ptrdiff_t count) {
    for (; count > 0; count--, bin += 2, mirror -= 2, response++) {
        double re[PHASES], im[PHASES];
        EACH_LANE(l) {
            re[l] = bin->re[l] + mirror->re[l], re[LANES + l] = bin->im[l] + mirror->im[l];
            im[l] = bin->im[l] - mirror->im[l], im[LANES + l] = mirror->re[l] - bin->re[l];
        }
        EACH_LANE(l) {
            double low_re = 0, low_im = 0, high_re = 0, high_im = 0;
#pragma GCC unroll 16
            for (int phase = 0; phase < PHASES; phase++) {
                const double *g_re = response->re + PHASES - 1 - phase;
                const double *g_im = response->im + PHASES - 1 - phase;
                low_re += g_re[l] * re[phase] - g_im[l] * im[phase];
                low_im += g_re[l] * im[phase] + g_im[l] * re[phase];
                high_re += g_re[LANES + l] * re[phase] - g_im[LANES + l] * im[phase];
                high_im += g_re[LANES + l] * im[phase] + g_im[LANES + l] * re[phase];
            }
            mirror->re[l] = low_re + high_im, mirror->im[l] = high_re - low_im;
            bin->re[l] = low_re - high_im, bin->im[l] = low_im + high_re;
        }
    }
}

static void filter_frame(Point *points, ptrdiff_t size, const Response *response,
                         const Root *roots) {
    const ptrdiff_t parts = size & 0x55555555 ? 1 : 2;
    if (parts == 2) sum_and_difference(points, size / 2);
    for (ptrdiff_t part = 0; part < parts; part++)
        forward(points + part * size / 2, size / parts, part, roots);
    /* Bins 0 and size / 2 come first, and mirror themselves. Each later octave mirrors itself. */
    multiply(points, points, response, 1);
    multiply(points + 1, points + 1, response + size / 2, 1);
    for (ptrdiff_t octave = 2; octave < size; octave *= 2)
        multiply(points + octave, points + 2 * octave - 1, response + octave / 2, octave / 2);
    for (ptrdiff_t part = 0; part < parts; part++)
        inverse(points + part * size / 2, size / parts, part, roots);
    if (parts == 2) sum_and_difference(points, size / 2);
}

/* Each row's first (columns - overlap) samples become the outputs that the row fully determines. */
int convolve(const Matrix *samples, const Matrix *response, const Matrix *roots, ptrdiff_t overlap) {
    const ptrdiff_t size = 2 * (response->rows - 1), length = size * PHASES;
    double *frame = aligned_alloc(sizeof(Point), size * sizeof(Point));
    if (!frame) return 0;
    for (ptrdiff_t row = 0; row < samples->rows; row++) {
        double *at = row_of(samples, row);
        for (ptrdiff_t left = samples->columns; left > overlap;) {
            const ptrdiff_t taken = left < length ? left : length;
            memcpy(frame, at, taken * sizeof *at);
            memset(frame + taken, 0, (length - taken) * sizeof *at);
            filter_frame((Point *)frame, size, row_of(response, 0), row_of(roots, 0));
            memcpy(at, frame + overlap, (taken - overlap) * sizeof *at);
            at += taken - overlap, left -= taken - overlap;
        }
    }
    free(frame);
    return 1;
}
