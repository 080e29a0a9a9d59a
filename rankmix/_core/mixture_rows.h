/* The E step, and the worth of a move, in loops that a compiler turns into vector code.

   The C library's exp and log take one number at a time. These are polynomials, right
   to a few units in the last place, and give the same bits at every vector width. */

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define TILE_ROWS 256
/* Shares below exp of this become zero: subnormal ones would slow later products. */
#define LEAST_GAP -300.0

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDEST_VECTORS __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define WIDEST_VECTORS
#endif

/* Adding this rounds to a whole number, and leaves that number in the lowest bits. */
#define ROUNDER 6755399441055744.0
#define LN2_HIGH 6.93147180369123816490e-01
#define LN2_LOW 1.90821492927058770002e-10

static inline uint64_t bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline double value_of(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* For x from -700 to 700. */
static inline double plain_exp(double x) {
    double rounded = x * 1.4426950408889634 + ROUNDER, power = rounded - ROUNDER;
    double r = x - power * LN2_HIGH - power * LN2_LOW, r2 = r * r, r4 = r2 * r2;
    double low = 1. / 2 + r * (1. / 6) + r2 * (1. / 24 + r * (1. / 120));
    double middle = 1. / 720 + r * (1. / 5040) + r2 * (1. / 40320 + r * (1. / 362880));
    double high = 1. / 3628800 + r * (1. / 39916800) + r2 * (1. / 479001600);
    double series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
    return series * value_of((bits_of(rounded) + 1023) << 52);
}

/* For x from 1: a power of 2, and the series of 2 atanh for a rest near 1. */
static inline double large_log(double x) {
    uint64_t power = (bits_of(x) - bits_of(0.7071067811865476)) >> 52;
    double rest = value_of(bits_of(x) - (power << 52));
    double s = (rest - 1) / (rest + 1), z = s * s, z2 = z * z, z4 = z2 * z2;
    double low = 1. / 3 + z * (1. / 5) + z2 * (1. / 7 + z * (1. / 9));
    double middle = 1. / 11 + z * (1. / 13) + z2 * (1. / 15 + z * (1. / 17));
    double series = 1 + z * (low + z4 * (middle + z4 * (1. / 19)));
    double whole = value_of(bits_of(ROUNDER) + power) - ROUNDER;
    return whole * 0.6931471805599453 + 2 * s * series;
}

/* Share the counts of n <= TILE_ROWS rows, and return their log-likelihood. The rows
   of one component lie `stride` cells after those of the one before. */
WIDEST_VECTORS static double share_tile(
    const double* log_prob,
    const double* log_weights,
    const double* counts,
    double* claims,
    ptrdiff_t n_components,
    ptrdiff_t stride,
    ptrdiff_t n
) {
    double largest[TILE_ROWS], mass[TILE_ROWS], gaps[TILE_ROWS], total = 0;
    ptrdiff_t k, row;
    for (row = 0; row < n; row++) {
        largest[row] = log_prob[row] + log_weights[0];
        mass[row] = 0;
    }
    for (k = 1; k < n_components; k++) {
        for (row = 0; row < n; row++) {
            double joint = log_prob[k * stride + row] + log_weights[k];
            largest[row] = joint > largest[row] ? joint : largest[row];
        }
    }
    for (k = 0; k < n_components; k++) {
        for (row = 0; row < n; row++) {
            double gap = log_prob[k * stride + row] + log_weights[k] - largest[row];
            gaps[row] = gap < LEAST_GAP ? LEAST_GAP : gap;
        }
        for (row = 0; row < n; row++) {
            double share = plain_exp(gaps[row]) - plain_exp(LEAST_GAP);
            claims[k * stride + row] = share;
            mass[row] += share;
        }
    }
    for (row = 0; row < n; row++) {
        largest[row] = counts[row] * (largest[row] + large_log(mass[row]));
        mass[row] = counts[row] / mass[row];
    }
    for (k = 0; k < n_components; k++) {
        for (row = 0; row < n; row++) {
            claims[k * stride + row] *= mass[row];
        }
    }
    for (row = 0; row < n; row++) {
        total += largest[row];
    }
    return total;
}

#define N_LANES 8
#define N_MOVE_SUMS 4
/* The limit on a change of log-probability. It keeps a row that one component holds
   alone from a log of zero, and every ratio above 2^-60. */
#define MOST_CHANGE 30.0

/* One component's log-probabilities go from `before` to `after`, and a row's probability
   under the mixture by a factor r. Store each row's shift, 1 - 1/r. Sum, with the counts:
   log r, its square, its fourth power, and the change times the new membership. */
WIDEST_VECTORS static void weigh_move(
    const double* before,
    const double* after,
    const double* memberships,
    const double* counts,
    double* shifts,
    double* sums,
    ptrdiff_t n
) {
    double changes[TILE_ROWS], terms[N_MOVE_SUMS][TILE_ROWS];
    double lanes[N_MOVE_SUMS][N_LANES] = {{0}};
    ptrdiff_t first, width, row, sum, lane;
    for (first = 0; first < n; first += TILE_ROWS) {
        width = n - first < TILE_ROWS ? n - first : TILE_ROWS;
        for (row = 0; row < width; row++) {
            double change = after[first + row] - before[first + row];
            change = change < -MOST_CHANGE ? -MOST_CHANGE : change;
            changes[row] = change > MOST_CHANGE ? MOST_CHANGE : change;
        }
        for (row = 0; row < width; row++) {
            double old = memberships[first + row], count = counts[first + row];
            double moved = old * plain_exp(changes[row]), ratio = (1 - old) + moved;
            double gain = large_log(ratio * 0x1p60) - 60 * 0.6931471805599453;
            double inverse = 1 / ratio;
            terms[0][row] = count * gain;
            terms[1][row] = count * gain * gain;
            terms[2][row] = count * gain * gain * gain * gain;
            terms[3][row] = count * changes[row] * moved * inverse;
            changes[row] = 1 - inverse;
        }
        memcpy(shifts + first, changes, width * sizeof(double));
        /* A fixed number of running sums gives one result at every vector width. */
        for (sum = 0; sum < N_MOVE_SUMS; sum++) {
            for (row = width; row % N_LANES; row++) {
                terms[sum][row] = 0;
            }
            for (row = 0; row < width; row += N_LANES) {
                for (lane = 0; lane < N_LANES; lane++) {
                    lanes[sum][lane] += terms[sum][row + lane];
                }
            }
        }
    }
    for (sum = 0; sum < N_MOVE_SUMS; sum++) {
        sums[sum] = 0;
        for (lane = 0; lane < N_LANES; lane++) {
            sums[sum] += lanes[sum][lane];
        }
    }
}
