/* The ISR lattice for complete and top-k rows, one (row, centre) pair in each vector
 * lane. lanes.h includes this file once for each instruction set, with WIDTH,
 * TARGET and NAME defined.
 *
 * Items are numbered by their place in the row: k ranked ones, then t tied ones. A
 * state is the set A of ranked and the set B of tied items inserted so far. A ranked
 * item may stop in front of the tied ones, so the state also names their head, until
 * the last ranked item is in and shields it for good.
 */

#if WIDTH > 1
typedef double NAME(lanes) __attribute__((vector_size(8 * WIDTH), may_alias));
#else
typedef double NAME(lanes);
#endif
#define LANES NAME(lanes)

/* Fill plain[A] for the states without tied items. left[A] is the chance that the
 * last item of A loses to all the others. */
TARGET static void NAME(walk_ranked)(
    int m, int k, const LANES *wins, LANES *left, LANES *plain)
{
    const LANES zero = {0};
    plain[0] = zero + 1;
    for (size_t A = 1; A < (size_t)1 << k; A++) {
        size_t rest = A & (A - 1);
        int j = lowest_bit(A);
        left[A] = rest ? left[rest] * wins[j * m + highest_bit(A)] : zero + 1;
        LANES sum = zero;
        while (rest) {
            int next = lowest_bit(rest);
            sum += plain[A ^ (size_t)1 << j] * (left[A ^ rest] * wins[j * m + next]);
            rest &= rest - 1;
            j = next;
        }
        plain[A] = sum + plain[A ^ (size_t)1 << j] * left[A];
    }
}

/* Fill the states of A with tied items: headed[A][B][head] while the last ranked item
 * is out, and shielded[A][B] once it is in. Both leave that item's bit out of A. */
TARGET static void NAME(walk_tied)(
    int m, int k, size_t A, const LANES *wins, const LANES *left, const LANES *plain,
    LANES *headed, LANES *shielded)
{
    const LANES zero = {0};
    const int t = m - k, last = A ? highest_bit(A) : -1;
    const size_t n_sets = (size_t)1 << t, shield = (size_t)1 << (k - 1);
    const size_t slab = n_sets * t, inner = A & ~shield;
    LANES reach[MAX_LANE_ITEMS], factors[MAX_LANE_ITEMS];
    size_t sources[MAX_LANE_ITEMS];
    int n_inner = 0, members[MAX_LANE_ITEMS];

    for (int j = 0; j < t; j++) reach[j] = zero + 1;
    for (size_t rest = A; rest;) {
        int i = lowest_bit(rest);
        rest &= rest - 1;
        for (int j = 0; j < t; j++) reach[j] *= wins[i * m + k + j];
        if (rest) {
            sources[n_inner] = inner ^ (size_t)1 << i;
            factors[n_inner++] = left[A ^ rest] * wins[i * m + lowest_bit(rest)];
        }
    }
    if (A & shield) shielded[inner * n_sets] = plain[A];

    for (size_t B = 1; B < n_sets; B++) {
        int size = 0;
        for (size_t rest = B; rest; rest &= rest - 1) members[size++] = lowest_bit(rest);
        if (A & shield) {
            LANES sum = zero, stop = zero;
            for (int i = 0; i < n_inner; i++)
                sum += shielded[sources[i] * n_sets + B] * factors[i];
            for (int i = 0; i < size; i++) {
                int j = members[i];
                sum += shielded[inner * n_sets + (B ^ (size_t)1 << j)] * reach[j];
                stop += headed[inner * slab + B * t + j] * wins[last * m + k + j];
            }
            shielded[inner * n_sets + B] = sum + stop * left[A];
            continue;
        }
        LANES *here = headed + A * slab;
        for (int h = 0; h < size; h++) {
            const int head = members[h];
            const LANES *beats = wins + (k + head) * m + k;
            const LANES *before = here + (B ^ (size_t)1 << head) * t;
            LANES sum = zero, stays = zero, leads = size == 1 ? plain[A] : zero;
            for (int i = 0; i < n_inner; i++)
                sum += headed[sources[i] * slab + B * t + head] * factors[i];
            if (A)
                sum += headed[(A ^ (size_t)1 << last) * slab + B * t + head]
                    * (left[A] * wins[last * m + k + head]);
            for (int i = 0; i < size; i++) {
                int j = members[i];
                if (i == h) continue;
                stays += here[(B ^ (size_t)1 << j) * t + head] * (reach[j] * beats[j]);
                leads += before[j] * beats[j];
            }
            here[B * t + head] = sum + stays + leads * reach[head];
        }
    }
}

/* Write m! times each lane's probability to `out`. `work` is aligned, holds
 * lattice_cells(m, k) vectors, and starts with wins[i][j][lane]. */
TARGET static void NAME(walk)(int m, int k, double *work, double *out)
{
    LANES *wins = (LANES *)work, *left = wins + m * m;
    LANES *plain = left + ((size_t)1 << k), *shielded = plain + ((size_t)1 << k);
    LANES *result = shielded - 1;
    NAME(walk_ranked)(m, k, wins, left, plain);
    if (k < m) {
        LANES *headed = shielded + ((size_t)1 << (m - 1));
        for (size_t A = 0; A < (size_t)1 << k; A++)
            NAME(walk_tied)(m, k, A, wins, left, plain, headed, shielded);
        result = headed - 1;
    }
    memcpy(out, result, sizeof(LANES));
}

#undef LANES
#undef WIDTH
#undef TARGET
#undef NAME
