/* Between doubles and decimal text, rounded exactly as Python rounds.

   Either way, a 64-bit integer is multiplied by the leading 128 bits of a power of ten. The leading
   128 bits of that product are then less than two units too low. That settles the rounding unless
   the product lies as close to a tie, and such a number is left to Python. */

/* 10^n is (high + low / 2^64) * 2^exponent, with the rest cut off. High's first bit is set. */
typedef struct {
    uint64_t high, low;
    int64_t exponent;
} Power;

typedef struct {
    uint64_t high, low;
} Wide;

#define SIGN_BIT ((uint64_t)1 << 63)
#define FRACTION_BITS 52
#define FRACTION_MASK (((uint64_t)1 << FRACTION_BITS) - 1)
/* A double is its 53-bit integer times two to the power of its stored exponent less this. */
#define BIAS 1075
#define NOT_FINITE 2047
/* So many digits fit 64 bits. */
#define MOST_READ_DIGITS 19
/* The powers of ten up to these are exact: as a double, and as a Power. */
#define EXACT_DOUBLE_POWER 22
#define EXACT_POWER 27

INLINE Wide product(uint64_t a, uint64_t b) {
#if defined(__SIZEOF_INT128__)
    const unsigned __int128 whole = (unsigned __int128)a * b;
    return (Wide){(uint64_t)(whole >> 64), (uint64_t)whole};
#else
    const uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    const uint64_t lower = a1 * b0 + (a0 * b0 >> 32), upper = a0 * b1 + (uint32_t)lower;
    return (Wide){a1 * b1 + (lower >> 32) + (upper >> 32), a * b};
#endif
}

INLINE Power power_of_ten(const char *powers, int n) {
    Power power;
    memcpy(&power, powers + (n + MOST_POWER) * sizeof(Power), sizeof(Power));
    return power;
}

INLINE Wide times_power(uint64_t integer, Power power) {
    Wide sum = product(integer, power.high);
    const uint64_t carried = product(integer, power.low).high;
    sum.low += carried;
    sum.high += sum.low < carried;
    return sum;
}

/* Whether what lies below a product's lowest `bits` + 64 bits is too near a half to tell. */
INLINE int is_near_tie(Wide scaled, int bits) {
    const uint64_t half = (uint64_t)1 << (bits - 1), rest = scaled.high & (2 * half - 1);
    return (rest == half && scaled.low == 0) || (rest == half - 1 && scaled.low >= UINT64_MAX - 1);
}

/* The product without those bits, to the nearest, and upwards from a tie. */
INLINE uint64_t rounded(Wide scaled, int bits) { return ((scaled.high >> (bits - 1)) + 1) >> 1; }

INLINE int leading_zeros(uint64_t integer) {
#if defined(__GNUC__)
    return __builtin_clzll(integer);
#else
    int count = 0;
    for (int step = 32; step > 0; step /= 2)
        if (integer >> (64 - step) == 0) integer <<= step, count += step;
    return count;
#endif
}

INLINE int trailing_zeros(uint64_t integer) {
#if defined(__GNUC__)
    return __builtin_ctzll(integer);
#else
    return 63 - leading_zeros(integer & (0 - integer));
#endif
}

/* --- Reading. What is left to Python is given as infinity, which nothing else is. */

#define UNREAD ((double)INFINITY)

/* The double that is nearest to digits * 10^exponent. */
INLINE double nearest_double(uint64_t digits, int exponent, const char *powers) {
    static const double exact[EXACT_DOUBLE_POWER + 1] = {
        1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
        1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    /* One operation on exact numbers rounds once, except with the wider registers of an x87. */
    if (FLT_EVAL_METHOD != 2 && digits >> 53 == 0 && abs(exponent) <= EXACT_DOUBLE_POWER) {
        const double whole = (double)(int64_t)digits;
        return exponent < 0 ? whole / exact[-exponent] : whole * exact[exponent];
    }
    if (exponent == 0 || digits == 0) return (double)digits;
    if (abs(exponent) > MOST_POWER) return UNREAD;
    const Power power = power_of_ten(powers, exponent);
    const int zeros = leading_zeros(digits);
    const Wide scaled = times_power(digits << zeros, power);
    const int spare = 10 + (int)(scaled.high >> 63);
    const int64_t stored = BIAS + power.exponent + 64 + spare - zeros;
    if (is_near_tie(scaled, spare) || stored < 1 || stored >= NOT_FINITE - 1) return UNREAD;
    /* The integer's leading bit, and any carry from rounding, add to the exponent. */
    const uint64_t bits = ((uint64_t)(stored - 1) << FRACTION_BITS) + rounded(scaled, spare);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

INLINE int is_digit(char character) { return (unsigned char)(character - '0') < 10; }

INLINE const char *after_digits(const char *at, const char *end, uint64_t *digits) {
    for (; at < end && is_digit(*at); at++) *digits = *digits * 10 + (uint64_t)(*at - '0');
    return at;
}

static int significant_digits(const char *at, const char *end) {
    int count = 0;
    for (; at < end; at++) count += is_digit(*at) && (count > 0 || *at != '0');
    return count;
}

static int is_missing(const char *at, const char *end) {
    if (end - at != 3) return at == end;
    return memcmp(at, "nan", 3) == 0 || memcmp(at, "NaN", 3) == 0;
}

/* Adds an ending such as e-07 to `exponent`. Returns whether the text is that and no more. */
INLINE int read_exponent(const char *at, const char *end, int *exponent) {
    if (*at != 'e' && *at != 'E') return 0;
    const int is_negative = ++at < end && *at == '-';
    at += at < end && (*at == '-' || *at == '+');
    uint64_t size = 0;
    if (at == end || end - at > 4 || after_digits(at, end, &size) != end) return 0;
    *exponent += is_negative ? -(int)size : (int)size;
    return 1;
}

/* A cell's number, or NaN if it is missing. */
INLINE double read_number(const char *at, const char *end, char mark, const char *powers) {
    while (at < end && *at == ' ') at++;
    while (at < end && end[-1] == ' ') end--;
    if (is_missing(at, end)) return NAN;
    const int is_negative = *at == '-';
    const char *const first = at + (is_negative | (*at == '+'));
    uint64_t digits = 0;
    at = after_digits(first, end, &digits);
    ptrdiff_t count = at - first;
    int exponent = 0;
    if (at < end && *at == mark) {
        const char *const fraction = at + 1;
        at = after_digits(fraction, end, &digits);
        count += at - fraction;
        exponent = (int)(fraction - at);
    }
    if (count == 0) return UNREAD;
    if (count > MOST_READ_DIGITS && significant_digits(first, at) > MOST_READ_DIGITS) return UNREAD;
    if (at < end && !read_exponent(at, end, &exponent)) return UNREAD;
    /* A branch on the sign would be mispredicted half the time. */
    return nearest_double(digits, exponent, powers) * (1 - 2 * is_negative);
}

/* --- Writing, as by the format %.{precision}g. */

static const uint64_t TENS[MOST_WRITTEN_DIGITS + 1] = {
    1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000, 1000000000, 10000000000,
    100000000000, 1000000000000, 10000000000000, 100000000000000, 1000000000000000};

/* The leading digits of a positive double, rounded, and the power of ten at the first of them.
   Returns 0 if it is left to Python. */
INLINE uint64_t leading_digits(uint64_t bits, int precision, const char *powers, int *decade) {
    const int stored = (int)(bits >> FRACTION_BITS);
    uint64_t integer = (bits & FRACTION_MASK) | (uint64_t)(stored > 0) << FRACTION_BITS;
    const int zeros = stored > 0 ? 63 - FRACTION_BITS : leading_zeros(integer);
    const int exponent = GREATER(stored, 1) - BIAS - zeros;
    integer <<= zeros;
    /* 78913 / 2^18 is log10(2). This is the decade of the next power of two, or the one before. */
    *decade = (((exponent + 64) * 78913 + (MOST_POWER << 18)) >> 18) - MOST_POWER;
    const Power border = power_of_ten(powers, *decade);
    const int is_below = (integer < border.high) | ((integer == border.high) & (border.low > 0));
    *decade -= (exponent < border.exponent) | ((exponent == border.exponent) & is_below);

    const int shift = precision - 1 - *decade;
    const Power power = power_of_ten(powers, shift);
    const Wide scaled = times_power(integer, power);
    const int spare = (int)-(exponent + power.exponent + 64);
    uint64_t digits = rounded(scaled, spare);
    if (is_near_tie(scaled, spare)) {
        if (shift < 0 || shift > EXACT_POWER) return 0;
        if (scaled.low == 0) digits &= ~(uint64_t)1;
    }
    if (digits < TENS[precision]) return digits;
    *decade += 1;
    return digits / 10;
}

/* The eight digits of a number, one in each byte, with the first of them lowest. Each step splits
   all parts at once: 10486 / 2^20 is a hundredth, and 103 / 2^10 a tenth. */
INLINE uint64_t eight_digits(uint64_t number) {
    const uint64_t fours = number / 10000 | number % 10000 << 32;
    const uint64_t hundreds = fours * 10486 >> 20 & 0x0000007F0000007F;
    const uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
    const uint64_t tens = twos * 103 >> 10 & 0x000F000F000F000F;
    return tens | (twos - 10 * tens) << 8;
}

INLINE void write_eight(char *to, uint64_t digits) {
    const uint64_t text = digits | 0x3030303030303030;
#if IS_BIG_ENDIAN
    for (int n = 0; n < 8; n++) to[n] = (char)(text >> 8 * n);
#else
    memcpy(to, &text, sizeof text);
#endif
}

INLINE char *write_exponent(char *to, int decade) {
    const int size = abs(decade);
    *to++ = 'e';
    *to++ = decade < 0 ? '-' : '+';
    if (size >= 100) *to++ = (char)('0' + size / 100);
    *to++ = (char)('0' + size / 10 % 10);
    *to++ = (char)('0' + size % 10);
    return to;
}

INLINE char *write_word(char *to, const char *word) {
    memcpy(to, word, strlen(word));
    return to + strlen(word);
}

/* A number on its way to being written. */
typedef struct {
    double value;
    /* Its leading digits, with zeros after them to make sixteen; 0 for zero, NaN and infinity. */
    uint64_t digits;
    int decade;
    /* The first eight of those, and the last eight. */
    uint64_t head, tail;
} Decimal;

/* The first step. Returns 0 if the number is left to Python. */
INLINE int round_to(Decimal *number, double value, int precision, const char *powers) {
    number->value = value;
    if (value == 0 || !isfinite(value)) return 1;
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    const uint64_t digits = leading_digits(bits & ~SIGN_BIT, precision, powers, &number->decade);
    number->digits = digits * TENS[16 - precision];
    return digits > 0;
}

/* The second step. */
INLINE void spell(Decimal *number) {
    number->head = eight_digits(number->digits / TENS[8]);
    number->tail = eight_digits(number->digits % TENS[8]);
}

/* The last step. Returns where the text ends. It may spoil up to SPOILED_BYTES after that. */
INLINE char *write_number(char *to, Decimal number, int precision, char mark) {
    if (isnan(number.value)) return write_word(to, "nan");
    *to = '-';
    to += signbit(number.value) != 0;
    if (!number.digits) return number.value == 0 ? write_word(to, "0") : write_word(to, "inf");
    const uint64_t head = number.head, tail = number.tail;
    /* So many digits come before the trailing zeros. */
    const int count = tail ? 16 - leading_zeros(tail) / 8 : 8 - leading_zeros(head) / 8;
    const int decade = number.decade;
    const int has_exponent = decade < -4 || decade >= precision;
    if (decade < 0 && !has_exponent) {
        memcpy(to, "0.000", 5);
        to[1] = mark;
        to += 1 - decade;
        write_eight(to, head);
        write_eight(to + 8, tail);
        return to + count;
    }
    const int whole = has_exponent ? 1 : decade + 1, skipped = 8 * (whole % 8);
    write_eight(to, head);
    write_eight(to + 8, tail);
    to[whole] = mark;
    if (whole < 8) {
        write_eight(to + whole + 1, head >> skipped | tail << (64 - skipped));
        write_eight(to + whole + 9, tail >> skipped);
    } else {
        write_eight(to + whole + 1, tail >> skipped);
    }
    to += count > whole ? count + 1 : whole;
    return has_exponent ? write_exponent(to, decade) : to;
}
