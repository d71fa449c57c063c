/* Between channels that alternate and channels that follow one another, for 4-byte samples. */

#define ROWS_PER_BATCH 512

#define TARGET_ROW(n) uint32_t *const row##n = (uint32_t *)row_of(&target, first + n) + start;
#define TO_TARGET(n) row##n[at] = batch[at][n];

/* Moves eight columns of some rows. Writing few rows at a time lets the processor fetch ahead. */
VECTORISED static void move(Matrix source, Matrix target, ptrdiff_t first, ptrdiff_t start,
                            ptrdiff_t count, int swap) {
    _Alignas(64) uint32_t batch[ROWS_PER_BATCH][LANES];
    for (ptrdiff_t at = 0; at < count; at++) {
        const uint32_t *from = (uint32_t *)row_of(&source, start + at) + first;
        if (swap) {
            EACH_LANE(l) batch[at][l] = REVERSE_BYTES(from[l]);
        } else {
            memcpy(batch[at], from, sizeof batch[at]);
        }
    }
    EACH_ROW(TARGET_ROW)
    SIMD for (ptrdiff_t at = 0; at < count; at++) {
        EACH_ROW(TO_TARGET)
    }
}

/* `source` has at least eight columns. With `swap`, each sample's bytes are reversed. */
static void transpose(const Matrix *source, const Matrix *target, int swap) {
    for (ptrdiff_t start = 0; start < source->rows; start += ROWS_PER_BATCH) {
        const ptrdiff_t left = source->rows - start, last = source->columns - LANES;
        /* The last eight columns overlap those before. */
        for (ptrdiff_t first = 0; first < source->columns; first += LANES)
            move(*source, *target, first < last ? first : last, start,
                 left < ROWS_PER_BATCH ? left : ROWS_PER_BATCH, swap);
    }
}
