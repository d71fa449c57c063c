/* The text of tables: finds cells, reads their numbers, and joins cells into rows. */

#include "kernels.h"

#include "decimal.h"

/* Whether the text surely is not blank, as cells.is_blank has it. */
static int has_content(const char *at, const char *end) {
    for (; at < end; at++)
        if (is_digit(*at) || (*at >= 'A' && *at <= 'z')) return 1;
    return 0;
}

/* Eight bytes, with the first of them lowest. */
INLINE uint64_t word_at(const char *at) {
    uint64_t word = 0;
    UNROLLED for (int n = 0; n < 8; n++) word |= (uint64_t)(unsigned char)at[n] << 8 * n;
    return word;
}

#define STRETCH 64

/* A bit for each separator and line end among STRETCH bytes. Adds the line ends to `n_lines`. */
INLINE uint64_t edges_among(const char *bytes, char separator, ptrdiff_t *n_lines) {
    char is_edge[STRETCH], n_ends = 0;
    for (int n = 0; n < STRETCH; n++) {
        is_edge[n] = (bytes[n] == '\n') | (bytes[n] == separator);
        n_ends += bytes[n] == '\n';
    }
    *n_lines += n_ends;
    uint64_t bits = 0;
    /* The product gathers the lowest bits of a word's bytes in its highest byte. */
    UNROLLED for (int n = 0; n < STRETCH; n += 8)
        bits |= word_at(is_edge + n) * 0x0102040810204080 >> 56 << n;
    return bits;
}

/* `edges` is one row. It gets -1, the place of each separator and line end, and the text's length.
   Returns whether those fill it exactly, and each line has `width` cells and some content. */
int find_cells(Text text, char separator, ptrdiff_t width, const Matrix *edges) {
    int32_t *const edge = row_of(edges, 0);
    const ptrdiff_t last = edges->columns - 1;
    ptrdiff_t at = 0, count = 1, n_lines = 1;
    for (; at + STRETCH <= text.length && count + STRETCH <= last; at += STRETCH) {
        uint64_t bits = edges_among(text.bytes + at, separator, &n_lines);
        for (; bits; bits &= bits - 1) edge[count++] = (int32_t)at + trailing_zeros(bits);
    }
    for (; at < text.length && count <= last; at++) {
        if (text.bytes[at] == '\n' || text.bytes[at] == separator) edge[count++] = (int32_t)at;
        n_lines += text.bytes[at] == '\n';
    }
    if (count != last || n_lines * width != last) return 0;
    edge[0] = -1;
    edge[last] = (int32_t)text.length;
    for (ptrdiff_t cell = 0; cell < last; cell += width) {
        if (cell > 0 && text.bytes[edge[cell]] != '\n') return 0;
        if (!has_content(text.bytes + edge[cell] + 1, text.bytes + edge[cell + width])) return 0;
    }
    return 1;
}

/* Whether there is a cell between these two edges. */
INLINE int is_within(Text text, const int32_t edge[2]) {
    return edge[0] >= -1 && edge[0] < edge[1] && edge[1] <= text.length;
}

/* Reads the `columns` of each row, whose edges are a row of `edges`. Returns 0 for a bad edge. */
int read_numbers(Text text, const Matrix *edges, const int32_t *columns, char mark,
                 const char *powers, const Matrix *out) {
    for (ptrdiff_t row = 0; row < out->rows; row++) {
        const int32_t *const own = row_of(edges, row);
        double *const numbers = row_of(out, row);
        for (ptrdiff_t place = 0; place < out->columns; place++) {
            const int32_t *const edge = own + columns[place];
            if (!is_within(text, edge)) return 0;
            numbers[place] =
                read_number(text.bytes + edge[0] + 1, text.bytes + edge[1], mark, powers);
        }
    }
    return 1;
}

/* A sign, the digits, the mark and an exponent such as e-308, between two other characters. */
#define LONGEST_NUMBER (1 + MOST_WRITTEN_DIGITS + 1 + 5 + 2)
#define SPOILED_BYTES 32

/* The room that `join_rows` needs, or -1 for a bad edge. */
ptrdiff_t room_for_rows(const Column *columns, ptrdiff_t width, ptrdiff_t n_rows) {
    ptrdiff_t room = SPOILED_BYTES + width * n_rows;
    for (const Column *column = columns; column < columns + width; column++) {
        if (column->precision) {
            room += n_rows * LONGEST_NUMBER;
            continue;
        }
        for (ptrdiff_t row = 0; row < n_rows; row++) {
            const int32_t *const edge = row_of(&column->cells, row);
            if (!is_within(column->text, edge)) return -1;
            room += edge[1] - edge[0] - 1;
        }
    }
    return room;
}

INLINE char *write_cell(char *to, const Column *column, ptrdiff_t row, const Decimal *number) {
    if (!column->precision) {
        const int32_t *const edge = row_of(&column->cells, row);
        const ptrdiff_t length = edge[1] - edge[0] - 1;
        memcpy(to, column->text.bytes + edge[0] + 1, length);
        return to + length;
    }
    const char before = column->before, after = column->after, mark = column->mark;
    const int precision = column->precision;
    const Decimal own = *number;
    if (before) *to++ = before;
    to = write_number(to, own, precision, mark);
    if (after) *to++ = after;
    return to;
}

/* Each step is a long chain of results. Taken for several cells in a row, the chains overlap. */
#define ROUNDED_AT_ONCE 32

/* Writes some of a row's cells, each with a separator. Returns NULL if one is left to Python. */
INLINE char *write_cells(char *to, const Column *columns, ptrdiff_t count, ptrdiff_t row,
                         char separator, const char *powers) {
    Decimal numbers[ROUNDED_AT_ONCE];
    for (ptrdiff_t index = 0; index < count; index++) {
        const int precision = columns[index].precision;
        const void *const value = row_of(&columns[index].cells, row);
        numbers[index].digits = 0;
        if (precision && !round_to(numbers + index, *(const double *)value, precision, powers))
            return NULL;
    }
    for (ptrdiff_t index = 0; index < count; index++) spell(numbers + index);
    for (ptrdiff_t index = 0; index < count; index++) {
        to = write_cell(to, columns + index, row, numbers + index);
        *to++ = separator;
    }
    return to;
}

/* Writes whole lines. Returns their length, or -1 if some number is left to Python. */
ptrdiff_t join_rows(const Column *columns, ptrdiff_t width, ptrdiff_t n_rows, char separator,
                    const char *powers, char *out) {
    char *to = out;
    for (ptrdiff_t row = 0; row < n_rows; row++) {
        for (ptrdiff_t first = 0; first < width; first += ROUNDED_AT_ONCE) {
            const ptrdiff_t count = LESSER(width - first, ROUNDED_AT_ONCE);
            to = write_cells(to, columns + first, count, row, separator, powers);
            if (!to) return -1;
        }
        to[-1] = '\n';
    }
    return to - out;
}
