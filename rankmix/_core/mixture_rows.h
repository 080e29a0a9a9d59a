/* The E step, and the worth of a move, in loops that a compiler turns into vector code. */

#include "vectors.h"

#define TILE_ROWS 256
/* Shares below exp of this become zero: subnormal ones would slow later products. */
#define LEAST_GAP -300.0

/* Share the counts of n <= TILE_ROWS rows, and return their log-likelihood. The rows
   of one component lie `stride` cells after those of the one before. */
WIDEST_VECTORS static double share_tile(
    const double* log_prob,
    const double* log_weights,
    const double* counts,
    double* resp,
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
            resp[k * stride + row] = share;
            mass[row] += share;
        }
    }
    for (row = 0; row < n; row++) {
        largest[row] = counts[row] * (largest[row] + large_log(mass[row]));
        mass[row] = counts[row] / mass[row];
    }
    for (k = 0; k < n_components; k++) {
        for (row = 0; row < n; row++) {
            resp[k * stride + row] *= mass[row];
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
