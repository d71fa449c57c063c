/* Convolution of a frame with a kernel, in which every operation is on whole vectors.

   Read a frame x and a kernel h of N samples as polynomials in z. Overlap-save discards the outputs
   that wrap round, so their product may be taken modulo z^N + 1. As both are real, it is enough to
   take it modulo the factor z^(N/2) - i. That makes the frame's first half the real parts, and its
   second half the imaginary parts, of N/2 complex coefficients, which lie in memory as they are.

   The transform splits that modulus again and again. Block b holds a remainder modulo
   z^L - roots[b]^2, the whole frame being block 1. Its halves (low, high) become

       block 2b:      low + roots[b] high,    the remainder modulo z^(L/2) - roots[b],
       block 2b + 1:  low - roots[b] high,    the remainder modulo z^(L/2) + roots[b],

   so roots[2b] is a square root of roots[b], and roots[2b + 1] = -i roots[2b]. A block of 8
   coefficients is a leaf. Its modulus is z^8 - r^8, with r = roots[4b], so its values at the zeros
   of that are the 8-point DFT of x[j] r^j. These are multiplied by the kernel's values there, and
   every step is undone. The constant factors are in the Response. */

typedef struct {
    double re, im;
} Complex;

/* For 8 neighbouring leaves, one in each lane: the kernel's 8 values, and then r. */
typedef struct {
    double re[LEAF + 1][LANES], im[LEAF + 1][LANES];
} Response;

/* A block of this size fits the first-level cache, and is finished level by level. */
#define CACHED 2048

INLINE Complex plus(Complex a, Complex b) { return (Complex){a.re + b.re, a.im + b.im}; }
INLINE Complex minus(Complex a, Complex b) { return (Complex){a.re - b.re, a.im - b.im}; }
INLINE Complex conjugate(Complex a) { return (Complex){a.re, -a.im}; }
INLINE Complex over_i(Complex a) { return (Complex){a.im, -a.re}; }
INLINE Complex times(Complex a, Complex b) {
    return (Complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

#define GET(at) ((Complex){re[at], im[at]})
#define PUT(at, value) { const Complex put = (value); re[at] = put.re, im[at] = put.im; }

/* Splits each of `count` blocks, numbered from `first`, in four. */
VECTORISED static void split(double *re, double *im, ptrdiff_t quarter, ptrdiff_t first,
                             ptrdiff_t count, const Complex *roots) {
    for (ptrdiff_t block = first; block < first + count; block++) {
        const Complex w1 = roots[2 * block], w2 = roots[block], w3 = times(w1, w2);
        for (const double *end = re + quarter; re < end; re += LANES, im += LANES) {
            EACH_LANE(l) {
                const Complex a0 = GET(l), a1 = times(w1, GET(l + quarter));
                const Complex a2 = times(w2, GET(l + 2 * quarter));
                const Complex a3 = times(w3, GET(l + 3 * quarter));
                const Complex even = plus(a0, a2), odd = plus(a1, a3);
                const Complex low = minus(a0, a2), high = over_i(minus(a1, a3));
                PUT(l, plus(even, odd))
                PUT(l + quarter, minus(even, odd))
                PUT(l + 2 * quarter, plus(low, high))
                PUT(l + 3 * quarter, minus(low, high))
            }
        }
        re += 3 * quarter, im += 3 * quarter;
    }
}

/* Undoes `split`, times four. */
VECTORISED static void merge(double *re, double *im, ptrdiff_t quarter, ptrdiff_t first,
                             ptrdiff_t count, const Complex *roots) {
    for (ptrdiff_t block = first; block < first + count; block++) {
        const Complex w1 = conjugate(roots[2 * block]), w2 = conjugate(roots[block]);
        const Complex w3 = times(w1, w2);
        for (const double *end = re + quarter; re < end; re += LANES, im += LANES) {
            EACH_LANE(l) {
                const Complex a0 = GET(l), a1 = GET(l + quarter);
                const Complex a2 = GET(l + 2 * quarter), a3 = GET(l + 3 * quarter);
                const Complex even = plus(a0, a1), odd = minus(a0, a1);
                const Complex low = plus(a2, a3), high = over_i(minus(a3, a2));
                PUT(l, plus(even, low))
                PUT(l + quarter, times(w1, plus(odd, high)))
                PUT(l + 2 * quarter, times(w2, minus(even, low)))
                PUT(l + 3 * quarter, times(w3, minus(odd, high)))
            }
        }
        re += 3 * quarter, im += 3 * quarter;
    }
}

/* Splits a block in two. */
VECTORISED static void halve(double *re, double *im, ptrdiff_t half, Complex root) {
    SIMD for (ptrdiff_t at = 0; at < half; at++) {
        const Complex low = GET(at), high = times(root, GET(at + half));
        PUT(at, plus(low, high))
        PUT(at + half, minus(low, high))
    }
}

/* Undoes `halve`, times two. */
VECTORISED static void join(double *re, double *im, ptrdiff_t half, Complex root) {
    SIMD for (ptrdiff_t at = 0; at < half; at++) {
        const Complex low = GET(at), high = GET(at + half);
        PUT(at, plus(low, high))
        PUT(at + half, times(conjugate(root), minus(low, high)))
    }
}

/* The 4-point DFT of `x`, into every second place of `out`. */
INLINE void dft4(const Complex x[4], Complex *out) {
    const Complex even = plus(x[0], x[2]), odd = plus(x[1], x[3]);
    const Complex low = minus(x[0], x[2]), high = over_i(minus(x[1], x[3]));
    out[0] = plus(even, odd), out[2] = plus(low, high);
    out[4] = minus(even, odd), out[6] = minus(low, high);
}

INLINE void dft8(Complex x[LEAF]) {
    const Complex eighth = {0.70710678118654752440, -0.70710678118654752440};
    Complex sums[4], rests[4];
    UNROLLED for (int j = 0; j < 4; j++)
        sums[j] = plus(x[j], x[j + 4]), rests[j] = minus(x[j], x[j + 4]);
    rests[1] = times(eighth, rests[1]);
    rests[2] = over_i(rests[2]);
    rests[3] = over_i(times(eighth, rests[3]));
    dft4(sums, x);
    dft4(rests, x + 1);
}

/* Filters the leaves in `size` coefficients, each in a lane of its own. */
VECTORISED static void multiply(double *restrict re, double *restrict im, ptrdiff_t size,
                                const Response *restrict response) {
    for (; size > 0; size -= LEAF * LANES, re += LEAF * LANES, im += LEAF * LANES, response++) {
        INDEPENDENT for (int l = 0; l < LANES; l++) {
            Complex x[LEAF], powers[LEAF];
            powers[1] = (Complex){response->re[LEAF][l], response->im[LEAF][l]};
            UNROLLED for (int j = 2; j < LEAF; j++)
                powers[j] = times(powers[j / 2], powers[j - j / 2]);
            x[0] = GET(LEAF * l);
            UNROLLED for (int j = 1; j < LEAF; j++) x[j] = times(powers[j], GET(LEAF * l + j));
            dft8(x);
            UNROLLED for (int k = 0; k < LEAF; k++)
                x[k] = times(x[k], (Complex){response->re[k][l], response->im[k][l]});
            /* A second DFT is the inverse, in reverse order. */
            dft8(x);
            PUT(LEAF * l, x[0])
            UNROLLED for (int j = 1; j < LEAF; j++)
                PUT(LEAF * l + j, times(conjugate(powers[j]), x[LEAF - j]))
        }
    }
}

/* A block whose number of leaves is no power of four is first halved. */
static void filter_block(double *re, double *im, ptrdiff_t size, ptrdiff_t block,
                         const Response *response, const Complex *roots) {
    const ptrdiff_t parts = (size / LEAF) & 0x55555555 ? 4 : 2, part = size / parts;
    if (parts == 4 && size <= CACHED) {
        for (ptrdiff_t count = 1; count * LEAF < size; count *= 4)
            split(re, im, size / count / 4, block * count, count, roots);
        multiply(re, im, size, response);
        for (ptrdiff_t count = part / LEAF; count > 0; count /= 4)
            merge(re, im, size / count / 4, block * count, count, roots);
        return;
    }
    parts == 4 ? split(re, im, part, block, 1, roots) : halve(re, im, part, roots[block]);
    for (ptrdiff_t index = 0; index < parts; index++)
        filter_block(re + index * part, im + index * part, part, parts * block + index,
                     response + index * part / (LEAF * LANES), roots);
    parts == 4 ? merge(re, im, part, block, 1, roots) : join(re, im, part, roots[block]);
}

/* Each row is one frame, and is filtered in place. */
static void convolve_frames(const Matrix *frames, const Matrix *response, const Matrix *roots) {
    const ptrdiff_t half = frames->columns / 2;
    for (ptrdiff_t row = 0; row < frames->rows; row++) {
        double *frame = row_of(frames, row);
        filter_block(frame, frame + half, half, 1, row_of(response, 0), row_of(roots, 0));
    }
}

/* Each row holds frames that start `hop` apart. Each in turn is filtered in `frame`, which stays in
   the cache, and its last `hop` outputs replace its first samples. */
static void convolve_overlapping(const Matrix *samples, const Matrix *response, const Matrix *roots,
                                 const Matrix *frame, ptrdiff_t hop) {
    const ptrdiff_t size = frame->columns;
    double *own = row_of(frame, 0);
    for (ptrdiff_t index = 0; index < samples->rows; index++) {
        double *row = row_of(samples, index);
        for (ptrdiff_t start = 0; start + size <= samples->columns; start += hop) {
            memcpy(own, row + start, size * sizeof(double));
            convolve_frames(frame, response, roots);
            memcpy(row + start, own + size - hop, hop * sizeof(double));
        }
    }
}
