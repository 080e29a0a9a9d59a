/* A multinomial logit on a tile of rows, in loops that become vector code.

   Each line of a tile holds LOGIT_ROWS numbers, and short tiles are padded with zeros. */

#include "vectors.h"

#define LOGIT_ROWS 256
#define FOR_ROWS for (ptrdiff_t row = 0; row < n; row++)
#define LINE(tile, index) ((tile) + (index) * LOGIT_ROWS)

/* Sums run in 2 * WIDTH fixed lanes, so n must be a multiple of this. */
#define LOGIT_STEP (2 * WIDTH)

static inline double lane_dot(const double* a, const double* b, ptrdiff_t n) {
    Vector even = VECTOR(0, 0, 0, 0), odd = VECTOR(0, 0, 0, 0);
    for (ptrdiff_t row = 0; row < n; row += LOGIT_STEP) {
        Vector first = *(const Vector*)(a + row), second = *(const Vector*)(a + row + WIDTH);
        APPLY(first, *=, *(const Vector*)(b + row));
        APPLY(second, *=, *(const Vector*)(b + row + WIDTH));
        APPLY(even, +=, first);
        APPLY(odd, +=, second);
    }
    APPLY(even, +=, odd);
    const double* lanes = (const double*)&even;
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
}

/* Fill a line of `logs` and of `chances` for each component. */
WIDEST_VECTORS static void chances_of_tile(
    const double* __restrict coefficients,
    const double* __restrict design,
    double* __restrict logs,
    double* __restrict chances,
    ptrdiff_t n_components,
    ptrdiff_t width,
    ptrdiff_t n
) {
    double largest[LOGIT_ROWS], mass[LOGIT_ROWS];
    for (ptrdiff_t k = 0; k < n_components; k++) {
        double* odds = LINE(logs, k);
        FOR_ROWS odds[row] = 0;
        for (ptrdiff_t j = 0; j < width; j++) {
            FOR_ROWS odds[row] += coefficients[k * width + j] * LINE(design, j)[row];
        }
        if (k == 0) {
            FOR_ROWS largest[row] = odds[row], mass[row] = 0;
        }
        FOR_ROWS largest[row] = odds[row] > largest[row] ? odds[row] : largest[row];
    }
    for (ptrdiff_t k = 0; k < n_components; k++) {
        double *odds = LINE(logs, k), *chance = LINE(chances, k);
        FOR_ROWS odds[row] -= largest[row];
        /* The floor keeps products of two chances from becoming subnormal. */
        FOR_ROWS chance[row] = odds[row] < -200 ? -200 : odds[row];
        FOR_ROWS mass[row] += chance[row] = plain_exp(chance[row]);
    }
    FOR_ROWS largest[row] = large_log(mass[row]), mass[row] = 1 / mass[row];
    for (ptrdiff_t k = 0; k < n_components; k++) {
        FOR_ROWS LINE(logs, k)[row] -= largest[row], LINE(chances, k)[row] *= mass[row];
    }
}

/* Add to the gradient (K, width) and, unless it is NULL, to minus the Hessian. Of that,
   only the entries [k, i, l, j] with k < l and i <= j are written, without their sign.
   Return the tile's sum of the responsibilities times the logs. */
WIDEST_VECTORS static double add_tile_sums(
    const double* __restrict design,
    const double* __restrict resp,
    const double* __restrict logs,
    const double* __restrict chances,
    double* __restrict gradient,
    double* __restrict curvature,
    ptrdiff_t n_components,
    ptrdiff_t width,
    ptrdiff_t n
) {
    double counts[LOGIT_ROWS], weights[LOGIT_ROWS], terms[LOGIT_ROWS], total = 0;
    FOR_ROWS counts[row] = 0;
    for (ptrdiff_t k = 0; k < n_components; k++) {
        FOR_ROWS counts[row] += LINE(resp, k)[row];
        total += lane_dot(LINE(resp, k), LINE(logs, k), n);
    }
    for (ptrdiff_t k = 0; k < n_components; k++) {
        const double* chance = LINE(chances, k);
        FOR_ROWS terms[row] = LINE(resp, k)[row] - counts[row] * chance[row];
        for (ptrdiff_t j = 0; j < width; j++) {
            gradient[k * width + j] += lane_dot(terms, LINE(design, j), n);
        }
        for (ptrdiff_t l = k + 1; curvature && l < n_components; l++) {
            FOR_ROWS weights[row] = counts[row] * chance[row] * LINE(chances, l)[row];
            for (ptrdiff_t i = 0; i < width; i++) {
                double* sums = curvature + ((k * width + i) * n_components + l) * width;
                FOR_ROWS terms[row] = weights[row] * LINE(design, i)[row];
                for (ptrdiff_t j = i; j < width; j++) {
                    sums[j] += lane_dot(terms, LINE(design, j), n);
                }
            }
        }
    }
    return total;
}
