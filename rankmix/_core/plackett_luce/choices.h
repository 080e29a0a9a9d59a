/* The loops of choices.pyx, each over n rows for WIDTH components. A row lists its m
   items in `order`: n_chosen in turn, then the others of its n_fixed in no order. */

#include <math.h>

#include "vectors.h"

#define TILE_ROWS 128

static double log_prob_by_terms(
    const int16_t* order, ptrdiff_t n_chosen, ptrdiff_t n_fixed, const double* worths
) {
    double rest = 0, total = 0;
    for (ptrdiff_t place = n_fixed - 1; place >= 0; place--) {
        rest += worths[WIDTH * order[place]];
        if (place < n_chosen) total += log(worths[WIDTH * order[place]] / rest);
    }
    return total;
}

/* The tail of a top-k row can be long, so two sums take turns. Taking the chosen items
   from the total would lose the small worths. */
static inline void add_worths(
    Vector* sum, const Vector* worths, const int16_t* order, ptrdiff_t first, ptrdiff_t end
) {
    Vector other = VECTOR(0, 0, 0, 0);
    for (; first + 1 < end; first += 2) {
        APPLY(*sum, +=, worths[order[first]]);
        APPLY(other, +=, worths[order[first + 1]]);
    }
    if (first < end) APPLY(other, +=, worths[order[first]]);
    APPLY(*sum, +=, other);
}

/* Write log-probabilities (n, WIDTH), for n <= TILE_ROWS. */
WIDEST_VECTORS static void score_choices(
    const int16_t* orders, const int16_t* n_chosen, const int16_t* n_fixed, ptrdiff_t n,
    ptrdiff_t m, const double* worth_cells, const double* inverse_cells, double* out
) {
    const Vector *worths = (const Vector*)worth_cells;
    const Vector *inverses = (const Vector*)inverse_cells;
    ptrdiff_t row, place, cell;
    int overflows = 0;
    for (row = 0; row < n; row++) {
        const int16_t* order = orders + row * m;
        Vector rest = VECTOR(0, 0, 0, 0), rarity = VECTOR(1, 1, 1, 1), factor;
        add_worths(&rest, worths, order, n_chosen[row], n_fixed[row]);
        for (place = n_chosen[row] - 1; place >= 0; place--) {
            APPLY(rest, +=, worths[order[place]]);
            factor = rest;
            APPLY(factor, *=, inverses[order[place]]);
            APPLY(rarity, *=, factor);
        }
        ((Vector*)out)[row] = rarity;
    }
    /* One log serves a whole row, unless the inverse of its probability overflows. */
    for (cell = 0; cell < WIDTH * n; cell++) {
        double value = large_log(out[cell]);
        overflows |= value > 700;
        out[cell] = value > 0 ? -value : 0;
    }
    for (cell = 0; overflows && cell < WIDTH * n; cell++) {
        row = cell / WIDTH;
        if (out[cell] < -700)
            out[cell] = log_prob_by_terms(
                orders + row * m, n_chosen[row], n_fixed[row], worth_cells + cell % WIDTH
            );
    }
}

/* Add to the wins and exposure (m, 2, WIDTH). `work` has room for m vectors. */
WIDEST_VECTORS static void tally_choices(
    const int16_t* order, const int16_t* n_chosen, const int16_t* n_fixed, ptrdiff_t n,
    ptrdiff_t m, const double* worth_cells, const double* const* resp, double* work,
    double* total_cells
) {
    const double *a = resp[0], *b = resp[1], *c = resp[2], *d = resp[3];
    const Vector* worths = (const Vector*)worth_cells;
    Vector *durations = (Vector*)work, *totals = (Vector*)total_cells;
    for (ptrdiff_t row = 0; row < n; row++, order += m) {
        Vector row_resp = VECTOR(a[row], b[row], c[row], d[row]);
        Vector rest = VECTOR(0, 0, 0, 0), elapsed = VECTOR(0, 0, 0, 0);
        ptrdiff_t place, chosen = n_chosen[row], fixed = n_fixed[row];
        add_worths(&rest, worths, order, chosen, fixed);
        for (place = chosen - 1; place >= 0; place--) {
            Vector duration = row_resp;
            APPLY(rest, +=, worths[order[place]]);
            APPLY(duration, /=, rest);
            durations[place] = duration;
        }
        for (place = 0; place < chosen; place++) {
            Vector* total = totals + 2 * order[place];
            APPLY(elapsed, +=, durations[place]);
            APPLY(total[0], +=, row_resp);
            APPLY(total[1], +=, elapsed);
        }
#pragma GCC unroll 4
        for (; place < fixed; place++) APPLY(totals[2 * order[place] + 1], +=, elapsed);
    }
}
