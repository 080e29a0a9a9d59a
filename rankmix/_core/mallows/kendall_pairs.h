/* The inner loops of kendall_pairs.pyx, compiled again for processors that count bits
   in one instruction and add four doubles at a time. All versions give the same bits. */

#include "vectors.h"

#define TILE_ROWS 256

/* Compilers recognise this sum, and use the instruction where there is one. */
static inline int32_t count_bits(uint64_t word) {
    word -= word >> 1 & 0x5555555555555555u;
    word = (word & 0x3333333333333333u) + (word >> 2 & 0x3333333333333333u);
    word = (word + (word >> 4)) & 0x0F0F0F0F0F0F0F0Fu;
    return (int32_t)(word * 0x0101010101010101u >> 56);
}

/* A flag counts where it differs from the centre's, or with ties where both are set. */
static inline void count_tile(
    const uint64_t* words, ptrdiff_t stride, ptrdiff_t n_words, const uint64_t* center,
    int has_ties, int32_t* distances, ptrdiff_t n
) {
    ptrdiff_t index, row;
    for (index = 0; index < n_words; index++, words += stride) {
        uint64_t flags = center[index];
#pragma GCC unroll 4
        for (row = 0; row < n; row++) {
            int32_t count = count_bits(has_ties ? words[row] & flags : words[row] ^ flags);
            distances[row] = index ? distances[row] + count : count;
        }
    }
}

/* Write slope * distance + offset for n <= TILE_ROWS rows. */
WIDEST_VECTORS static void score_tile(
    const uint64_t* words, ptrdiff_t stride, ptrdiff_t n_words, const uint64_t* center,
    int has_ties, double slope, double offset, double* out, ptrdiff_t n
) {
    int32_t distances[TILE_ROWS];
    ptrdiff_t row;
    if (has_ties)
        count_tile(words, stride, n_words, center, 1, distances, n);
    else
        count_tile(words, stride, n_words, center, 0, distances, n);
    for (row = 0; row < n; row++) out[row] = slope * distances[row] + offset;
}

static inline void fill_bins(
    const uint64_t* words, const double* const* resp, ptrdiff_t n, int n_digits,
    int digit_bits, Vector* bins
) {
    const double *a = resp[0], *b = resp[1], *c = resp[2], *d = resp[3];
    ptrdiff_t row, digit, n_values = 1 << digit_bits;
    for (row = 0; row < n; row++) {
        Vector row_resp = VECTOR(a[row], b[row], c[row], d[row]);
        uint64_t word = words[row];
        /* The constant bound lets the compiler unroll this loop. */
        for (digit = 0; digit < 64 / digit_bits; digit++, word >>= digit_bits) {
            if (digit == n_digits) break;
            APPLY(bins[digit * n_values + (word & (n_values - 1))], +=, row_resp);
        }
    }
}

/* Write to sums (n_flags, WIDTH) the responsibilities of the rows that have each flag of one word,
   and those of all rows to `totals`.

   A row adds its responsibilities to one bin for each digit of its word, which serves 8 flags at
   once. Few rows do not pay for so many bins, and take digits of 4 flags. */
WIDEST_VECTORS static void weigh_flags(
    const uint64_t* words, const double* const* resp, ptrdiff_t n, int n_flags,
    double* sums, double* totals
) {
    /* A vector that straddles two cache lines takes twice as long. */
    Vector room[8 * 256 + 1];
    Vector* bins = (Vector*)(((uintptr_t)room + sizeof(Vector) - 1) & -sizeof(Vector));
    int digit_bits = n < 300 ? 4 : 8, n_digits = (n_flags - 1) / digit_bits + 1;
    int flag, bin;
    memset(bins, 0, sizeof(Vector) * n_digits << digit_bits);
    if (digit_bits == 4)
        fill_bins(words, resp, n, n_digits, 4, bins);
    else
        fill_bins(words, resp, n, n_digits, 8, bins);
    /* The upper half of a digit's bins has its top flag. Folding it onto the lower half
       leaves the bins of a digit with one flag less. */
    for (flag = n_flags - 1; flag >= 0; flag--) {
        Vector *lower = bins + (flag / digit_bits << digit_bits), sum = VECTOR(0, 0, 0, 0);
        int half = 1 << flag % digit_bits;
        for (bin = 0; bin < half; bin++) {
            APPLY(sum, +=, lower[half + bin]);
            APPLY(lower[bin], +=, lower[half + bin]);
        }
        memcpy(sums + WIDTH * flag, &sum, sizeof sum);
    }
    memcpy(totals, bins, sizeof(Vector));
}
