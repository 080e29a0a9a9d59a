/* The loops of end_blocks.pyx, for WIDTH components. `weights` is (place, item, WIDTH),
   and a set of items is a bit mask. */

#include "bits.h"
#include "vectors.h"

/* Weigh, for every set of items, the ways in which it can fill the first places. */
WIDEST_VECTORS static void fill_places(const double* weight_cells, ptrdiff_t m, double* sum_cells) {
    Vector *sums = (Vector*)sum_cells, one = VECTOR(1, 1, 1, 1);
    ptrdiff_t place = -1;
    sums[0] = one;
    for (uint32_t set = 1; set < 1u << m; set++) {
        place += 1 - lowest_bit(set);
        const Vector* weights = (const Vector*)weight_cells + place * m;
        Vector total = VECTOR(0, 0, 0, 0);
        for (uint32_t rest = set; rest; rest &= rest - 1) {
            Vector term = weights[lowest_bit(rest)];
            APPLY(term, *=, sums[set ^ (rest & -rest)]);
            APPLY(total, +=, term);
        }
        sums[set] = total;
    }
}

/* Pass derivatives in the sets' sums back, and add those in the log-weights to `counts`. */
WIDEST_VECTORS static void count_places(
    const double* weight_cells, ptrdiff_t m, const double* sum_cells, double* slope_cells,
    double* count_cells
) {
    const Vector *weights = (const Vector*)weight_cells, *sums = (const Vector*)sum_cells;
    Vector *slopes = (Vector*)slope_cells, *counts = (Vector*)count_cells;
    ptrdiff_t place = m - 1;
    for (uint32_t set = (1u << m) - 1; set; place += lowest_bit(set--) - 1) {
        Vector slope = slopes[set];
        for (uint32_t rest = set; rest; rest &= rest - 1) {
            ptrdiff_t cell = place * m + lowest_bit(rest);
            Vector flow = slope;
            APPLY(flow, *=, weights[cell]);
            APPLY(slopes[set ^ (rest & -rest)], +=, flow);
            APPLY(flow, *=, sums[set ^ (rest & -rest)]);
            APPLY(counts[cell], +=, flow);
        }
    }
}
