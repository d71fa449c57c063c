#ifndef EEGFILT_KERNELS_H
#define EEGFILT_KERNELS_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "compilers.h"

/* Loops over this many doubles become vector instructions. */
#define LANES 8
#define EACH_LANE(lane) SIMD for (int lane = 0; lane < LANES; lane++)
/* Spelled out, moves between rows and lanes become vector shuffles. */
#define EACH_ROW(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6) DO(7)

#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))

/* A 2-D array whose rows are contiguous. `type` is its code in Python's struct module. */
typedef struct {
    char *data;
    ptrdiff_t rows, columns, row_bytes;
    char type;
} Matrix;

static inline void *row_of(const Matrix *matrix, ptrdiff_t row) {
    return matrix->data + row * matrix->row_bytes;
}

#define NEAR_POINTS 5
#define LEVEL_POINTS 9
#define FLANK_TERMS 6
#define SECTION_TERMS 6
#define LEAF 8
#define RESPONSE_TERMS (2 * (LEAF + 1) * LANES)

/* The vector loops, as compiled for one instruction set. */
typedef struct {
    const char *instructions;
    void (*convolve_frames)(const Matrix *frames, const Matrix *response, const Matrix *roots);
    void (*convolve_overlapping)(const Matrix *samples, const Matrix *response, const Matrix *roots,
                                 const Matrix *frame, ptrdiff_t hop);
    /* Returns 0 if it ran out of memory. */
    int (*recurse)(const Matrix *samples, const Matrix *sections, const Matrix *states,
                   int backward);
    void (*resample)(const Matrix *samples, const Matrix *weights, const Matrix *places,
                     const Matrix *out, ptrdiff_t stride, ptrdiff_t period);
    void (*ranges)(const Matrix *stored, ptrdiff_t window, const Matrix *out);
    void (*count_jumps)(const Matrix *stored, const Matrix *places, const Matrix *limits,
                        int window, const Matrix *out);
    void (*flanks)(const Matrix *stored, const Matrix *places, const int32_t *offsets,
                   int direction, const Matrix *out);
    int (*scale)(const Matrix *stored, const Matrix *lines, const Matrix *values);
    void (*narrow)(const Matrix *values, const Matrix *divisors, const Matrix *stored);
    void (*quantise)(const Matrix *values, const Matrix *lines, const Matrix *stored,
                     const Matrix *extremes);
    void (*transpose)(const Matrix *source, const Matrix *target, int swap);
} Loops;

extern const Loops avx2_loops, avx512_loops;

/* The loops that this processor can run, from the plainest at rank 0. NULL beyond the best. */
const Loops *runnable_loops(int rank);

/* --- table.c. `powers` holds a Power for each exponent from -MOST_POWER to MOST_POWER. */

#define MOST_POWER 350
#define POWERS_BYTES ((2 * MOST_POWER + 1) * 3 * 8)
#define MOST_WRITTEN_DIGITS 15

typedef struct {
    const char *bytes;
    ptrdiff_t length;
} Text;

/* A column to be written. Each row of `cells` is a number, or the two edges of a cell in `text`. */
typedef struct {
    Matrix cells;
    Text text;
    /* The numbers' significant digits; 0 for cells of text. */
    int precision;
    /* The decimal mark, and any characters around each number. */
    char mark, before, after;
} Column;

int find_cells(Text text, char separator, ptrdiff_t width, const Matrix *edges);
int read_numbers(Text text, const Matrix *edges, const int32_t *columns, char mark,
                 const char *powers, const Matrix *out);
ptrdiff_t room_for_rows(const Column *columns, ptrdiff_t width, ptrdiff_t n_rows);
ptrdiff_t join_rows(const Column *columns, ptrdiff_t width, ptrdiff_t n_rows, char separator,
                    const char *powers, char *out);

#endif
