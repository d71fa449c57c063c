/* Circular convolution whose every operation is on whole vectors.

   A frame is read as 16 interleaved signals (its polyphase components), paired into 8 complex ones,
   which is the order that it already has in memory. These are transformed side by side. One more
   butterfly leaves 8 phases in each of two bins, where the filter is an 8 x 8 Toeplitz matrix.
   Bins stay in bit-reversed order, since the inverse transform takes them so.

   For a frame x and a kernel h of N samples, write the 8 phases as x_j[m] = x[8m + j] and
   h_j[m] = h[8m + j], with transforms X_j and H_j of M = N / 8 points. Then y = h * x is

       Y_i[k] = sum over j of G_(i-j)[k] X_j[k],    G_d = H_d for d >= 0, W^k H_(d+8) for d < 0,

   with W = exp(-2 pi i / M): a phase that wraps round is one step of m later.

   A Point holds 16 neighbouring samples, so lane j is u_j[m] = x_j[2m] + i x_j[2m + 1]. From its
   transform U_j, of M / 2 points, `multiply` recovers two bins of X_j at a time:

       E = U[k] + conj(U[M/2 - k]),    O = -i (U[k] - conj(U[M/2 - k])),
       2 X[k] = E + W^k O,             2 X[k + M/2] = E - W^k O.

   It applies G to both, and undoes those steps. The constant factors are in the Response. */

#include "kernels.h"

typedef struct {
    double re[LANES], im[LANES];
} Point;

typedef struct {
    double re, im;
} Root;

/* For each of two bins, entry 7 + d is the diagonal that takes phase j to phase j + d.
   The last entry is the twiddle factor of the butterfly between the bins. */
typedef struct {
    double re[2][2 * LANES], im[2][2 * LANES];
} Response;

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

/* One output phase. Four short sums, unlike two long ones, need not wait for each other. */
static inline Root toeplitz(const double *g_re, const double *g_im, const double *re,
                            const double *im) {
    double re_re = 0, re_im = 0, im_re = 0, im_im = 0;
#pragma GCC unroll 8
    for (int phase = 0; phase < LANES; phase++) {
        const int at = LANES - 1 - phase;
        re_re += g_re[at] * re[phase], re_im += g_re[at] * im[phase];
        im_re += g_im[at] * re[phase], im_im += g_im[at] * im[phase];
    }
    return (Root){re_re - im_im, re_im + im_re};
}

/* Filters `count` pairs of mirror-image bins: `bin` moves up by two, and `mirror` down. */
VECTORISED static void multiply(Point *bin, Point *mirror, const Response *response,
                                ptrdiff_t count) {
    for (; count > 0; count--, bin += 2, mirror -= 2, response++) {
        const Root twiddle = {response->re[0][2 * LANES - 1], response->im[0][2 * LANES - 1]};
        double re[2][LANES], im[2][LANES];
        EACH_LANE(l) {
            Root low = {bin->re[l] + mirror->re[l], bin->im[l] - mirror->im[l]};
            Root high = {bin->im[l] + mirror->im[l], mirror->re[l] - bin->re[l]};
            high = times(twiddle, high);
            re[0][l] = low.re + high.re, im[0][l] = low.im + high.im;
            re[1][l] = low.re - high.re, im[1][l] = low.im - high.im;
        }
        EACH_LANE(l) {
            const Root sum = toeplitz(response->re[0] + l, response->im[0] + l, re[0], im[0]);
            const Root difference = toeplitz(response->re[1] + l, response->im[1] + l, re[1], im[1]);
            Root low = {sum.re + difference.re, sum.im + difference.im};
            Root high = times((Root){twiddle.re, -twiddle.im},
                              (Root){sum.re - difference.re, sum.im - difference.im});
            mirror->re[l] = low.re + high.im, mirror->im[l] = high.re - low.im;
            bin->re[l] = low.re - high.im, bin->im[l] = low.im + high.re;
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

/* Each row is one frame, and is filtered in place. */
void convolve(const Matrix *frames, const Matrix *response, const Matrix *roots) {
    for (ptrdiff_t row = 0; row < frames->rows; row++)
        filter_frame(row_of(frames, row), 2 * (response->rows - 1), row_of(response, 0),
                     row_of(roots, 0));
}
