/* Integrate one judge's likelihood over the factors, on nodes that follow the judge.

   The log-worths are mean + z @ loadings, with z standard normal. Matrices have zero
   rows up to a multiple of ROWS, and arrays of `Line`s have room for as many. */

#include <math.h>

#include "factors/answers.h"

#define ROWS 4
#define DIFFERENCE 1e-5
#define MAX_NEWTON_STEPS 60
/* A concave likelihood has no pivot under 1. Ties and holes can bring one to zero. */
#define LEAST_PIVOT 0.25

typedef struct {
    ptrdiff_t d;
    const double* mean;       /* (m,) */
    const double* loadings;   /* (d, m) */
    const double* transposed; /* (m, d) */
    double* center;           /* (d,) */
    double* root;             /* (d, d): the nodes are center + root @ a rule's */
    double* factor;           /* (d + 1, d): the Cholesky factor, then the gradient */
    double* step;             /* (d,) */
    Line* points;             /* (d,) */
    Line* slopes;             /* (d,) */
    Line* squares;            /* (m,) the weighted sums of the gradient's squares */
    Line* firsts;             /* (d + 1,) those of 1 and z */
    Line* products;           /* (m,) for every LANES of 1 and z: those times the gradient */
    double peak;              /* the log of likelihood times prior at the centre */
    double log_volume;        /* of `root` */
} Place;

INLINED ptrdiff_t in_rows(ptrdiff_t n) { return (n + ROWS - 1) / ROWS * ROWS; }

/* out += matrix @ lines. Four rows at a time keep the adders busy. */
WIDEST_VECTORS static void add_product(
    Line* __restrict out, const double* matrix, const Line* lines, ptrdiff_t n, ptrdiff_t inner
) {
    for (ptrdiff_t row = 0; row < n; row += ROWS) {
        Vector sums[ROWS][LANES / WIDTH];
        for (int r = 0; r < ROWS; r++) {
            for (int v = 0; v < LANES / WIDTH; v++) sums[r][v] = ((Vector*)out[row + r])[v];
        }
        for (ptrdiff_t i = 0; i < inner; i++) {
            for (int r = 0; r < ROWS; r++) {
                double cell = matrix[(row + r) * inner + i];
                for (int v = 0; v < LANES / WIDTH; v++) {
                    Vector term = VECTOR(cell, cell, cell, cell);
                    APPLY(term, *=, ((const Vector*)lines[i])[v]);
                    APPLY(sums[r][v], +=, term);
                }
            }
        }
        for (int r = 0; r < ROWS; r++) {
            for (int v = 0; v < LANES / WIDTH; v++) ((Vector*)out[row + r])[v] = sums[r][v];
        }
    }
}

INLINED double lane_sum(const double* line) {
    double sum = 0;
    for (int q = 0; q < LANES; q++) sum += line[q];
    return sum;
}

/* Score the centre, and differences of the gradient around it for the curvature. */
INLINED double measure(const Judge* judge, Place* place) {
    ptrdiff_t d = place->d, m = judge->n_items;
    double value = 0, *gradient = place->factor + d * d;
    Line logs;
    /* The centre comes first, and then a small step along each axis. */
    for (ptrdiff_t first = -1; first < d; first += LANES) {
        for (ptrdiff_t item = 0; item < m; item++) {
            FOR_LANES judge->utilities[item][q] = place->mean[item];
        }
        for (ptrdiff_t a = 0; a < d; a++) {
            FOR_LANES place->points[a][q] = place->center[a], place->slopes[a][q] = 0;
            if (a >= first && a < first + LANES) place->points[a][a - first] += DIFFERENCE;
        }
        add_product(judge->utilities, place->transposed, place->points, m, d);
        score_answers(judge, 1, logs);
        add_product(place->slopes, place->loadings, judge->gradient, d, m);
        if (first < 0) value = logs[0];
        for (ptrdiff_t a = 0; a < d; a++) {
            if (first < 0) gradient[a] = place->slopes[a][0];
            for (ptrdiff_t b = first < 0 ? 0 : first; b < first + LANES && b < d; b++) {
                double fall = gradient[a] - place->slopes[a][b - first];
                place->factor[b * d + a] = fall * (1 / DIFFERENCE) + (a == b);
            }
        }
    }
    for (ptrdiff_t a = 0; a < d; a++) {
        gradient[a] -= place->center[a];
        value -= place->center[a] * place->center[a] / 2;
    }
    return value;
}

/* Factor the curvature as U'U, in the upper triangle. Where it is too flat, take that of
   the prior, which is wide enough for any likelihood. */
INLINED void factorize(double* matrix, ptrdiff_t d) {
    for (ptrdiff_t a = 0; a < d; a++) {
        double* own = matrix + a * d;
        if (!(own[a] > LEAST_PIVOT)) {
            for (ptrdiff_t cell = 0; cell < d * d; cell++) matrix[cell] = cell % (d + 1) == 0;
            return;
        }
        double scale = 1 / sqrt(own[a]);
        for (ptrdiff_t b = a; b < d; b++) own[b] *= scale;
        for (ptrdiff_t b = a + 1; b < d; b++) {
            double *__restrict other = matrix + b * d, share = own[b];
            for (ptrdiff_t c = b; c < d; c++) other[c] -= share * own[c];
        }
    }
}

/* Solve for Newton's step, and return its squared length in standard deviations. */
INLINED double newton_step(Place* place) {
    ptrdiff_t d = place->d;
    double *upper = place->factor, *step = place->step, length = 0;
    memcpy(step, upper + d * d, d * sizeof(double));
    for (ptrdiff_t a = 0; a < d; a++) {
        double own = step[a] /= upper[a * d + a];
        length += own * own;
        for (ptrdiff_t b = a + 1; b < d; b++) step[b] -= own * upper[a * d + b];
    }
    for (ptrdiff_t a = d - 1; a >= 0; a--) {
        for (ptrdiff_t b = a + 1; b < d; b++) step[a] -= upper[a * d + b] * step[b];
        step[a] /= upper[a * d + a];
    }
    return length;
}

/* Move the centre to the mode, and fit `root` to the curvature there. */
WIDEST_VECTORS static void locate(const Judge* judge, Place* place, double tolerance) {
    ptrdiff_t d = place->d;
    double *upper = place->factor, *step = place->step;
    place->peak = -INFINITY;
    for (int n_steps = 1;; n_steps++) {
        double value = measure(judge, place);
        if (value < place->peak && n_steps < MAX_NEWTON_STEPS) {
            for (ptrdiff_t a = 0; a < d; a++) place->center[a] -= step[a] /= 2;
            continue;
        }
        place->peak = value;
        factorize(upper, d);
        double length = newton_step(place);
        if (n_steps >= MAX_NEWTON_STEPS) break;
        for (ptrdiff_t a = 0; a < d; a++) place->center[a] += step[a];
        if (length < tolerance) break;
    }
    double volume = 1;
    place->log_volume = 0;
    for (ptrdiff_t a = d - 1; a >= 0; a--) {
        double *__restrict own = place->root + a * d, scale = 1 / upper[a * d + a];
        for (ptrdiff_t c = 0; c < d; c++) own[c] = 0;
        own[a] = scale;
        for (ptrdiff_t b = a + 1; b < d; b++) {
            double share = upper[a * d + b] * scale;
            for (ptrdiff_t c = b; c < d; c++) own[c] -= share * place->root[b * d + c];
        }
        volume *= scale;
        if (a % 16 == 0) place->log_volume += log(volume), volume = 1;
    }
}

static void clear_sums(const Judge* judge, Place* place) {
    ptrdiff_t m = in_rows(judge->n_items);
    memset(place->firsts, 0, (place->d + 1) * sizeof(Line));
    memset(place->squares, 0, m * sizeof(Line));
    memset(place->products, 0, m * (place->d / LANES + 1) * sizeof(Line));
}

/* Weigh LANES nodes of a rule, which are left in `points`, and add them to the sums. */
WIDEST_VECTORS static void add_nodes(
    const Judge* judge,
    Place* place,
    const double* nodes,
    const double* log_weights,
    int slopes,
    double* weights
) {
    ptrdiff_t d = place->d, m = judge->n_items;
    Line logs, *points = place->points;
    for (ptrdiff_t a = 0; a < d; a++) FOR_LANES points[a][q] = place->center[a];
    for (ptrdiff_t item = 0; item < m; item++) {
        FOR_LANES judge->utilities[item][q] = place->mean[item];
    }
    add_product(points, place->root, (const Line*)nodes, d, d);
    add_product(judge->utilities, place->transposed, points, m, d);
    score_answers(judge, slopes, logs);
    for (ptrdiff_t a = 0; a < d; a++) FOR_LANES logs[q] -= points[a][q] * points[a][q] / 2;
    FOR_LANES logs[q] += log_weights[q] - place->peak;
    FOR_LANES logs[q] = logs[q] < 300 ? logs[q] : 300;
    FOR_LANES logs[q] = logs[q] > -300 ? logs[q] : -300;
    FOR_LANES place->firsts[0][q] += weights[q] = plain_exp(logs[q]);
    for (ptrdiff_t a = 0; a < d; a++) {
        FOR_LANES place->firsts[a + 1][q] += weights[q] * points[a][q];
    }
    if (!slopes) return;
    for (ptrdiff_t item = 0; item < m; item++) {
        double* slope = judge->gradient[item];
        FOR_LANES {
            double weighted = weights[q] * slope[q];
            place->squares[item][q] += weighted * slope[q];
            slope[q] = weighted;
        }
    }
    for (ptrdiff_t first = 0; first <= d; first += LANES) {
        Line by_node[LANES] = {{0}};
        for (ptrdiff_t a = first; a <= d && a < first + LANES; a++) {
            for (int q = 0; q < LANES; q++) by_node[q][a - first] = a ? points[a - 1][q] : 1;
        }
        Line* sums = place->products + first / LANES * in_rows(m);
        add_product(sums, judge->gradient[0], by_node, m, LANES);
    }
}
