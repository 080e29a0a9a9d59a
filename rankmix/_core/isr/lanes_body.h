/* The ISR lattice, one (row, component) pair in each vector lane. lanes.h includes this
 * file once for each instruction set, with WIDTH, TARGET and NAME defined. The lattice
 * is stored as chances[state of the back][state of the front]; see plans.pyx. */

#if WIDTH > 1
typedef double NAME(lanes) __attribute__((vector_size(8 * WIDTH)));
#else
typedef double NAME(lanes);
#endif
#define LANES NAME(lanes)

TARGET static inline void NAME(operate)(const Half *half, int m, LANES *slots)
{
    LANES *result = slots + FIRST_WIN + m * m;
    const int *slot = half->operations, *end = slot + 3 * half->n_operations;
    for (; slot < end; slot += 3)
        *result++ = slots[slot[0]] + slots[slot[1]] * slots[slot[2]];
}

typedef struct {
    LANES factor;
    const LANES *source;
} NAME(arrival);

/* Sum what arrives at n states of the front, from `first` on. Callers pass a constant n,
 * which keeps the sums in registers. */
TARGET static ALWAYS_INLINE void NAME(insert_in_back)(
    int n, size_t first, const NAME(arrival) *arrival, const NAME(arrival) *end,
    LANES *target)
{
    const LANES zero = {0};
    LANES sums[2 * CHUNK];
    for (int i = 0; i < n; i++) sums[i] = zero;
    for (; arrival < end; arrival++) {
        const LANES *source = arrival->source + first;
        OPAQUE(source);
        for (int i = 0; i < n; i++) sums[i] += source[i] * arrival->factor;
    }
    target += first;
    OPAQUE(target);
    for (int i = 0; i < n; i++) target[i] = sums[i];
}

TARGET static ALWAYS_INLINE void NAME(insert_in_front)(
    const Half *front, const LANES *factor, const LANES *slots, const int *debts,
    LANES *here)
{
    const int *edges = front->edges, *ends = front->by_state, n_states = front->n_states;
    LANES owed[MAX_LANE_ITEMS];
    for (int item = 0; item < front->last; item++, debts += 2)
        owed[item] = slots[debts[0]] * slots[debts[1]];
    for (int state = 1; state < n_states; state++) {
        const int *end = front->edges + 2 * ends[state];
        LANES sum = here[state];
        for (; edges < end; edges += 2) sum += here[edges[0]] * (*factor++ * owed[edges[1]]);
        here[state] = sum;
    }
}

/* The same for the commonest front, whose states are all sets of FRONT_ITEMS items.
 * Unrolled, it reads no plan. An item's chance depends on the later items alone, so it
 * holds while the earlier ones come and go. */
TARGET static ALWAYS_INLINE void NAME(insert_in_untied_front)(
    const LANES *factor, const LANES *slots, const int *debts, LANES *here)
{
    LANES sums[1 << FRONT_ITEMS], owed[FRONT_ITEMS], chance[FRONT_ITEMS];
    UNROLLED for (int item = 0; item < FRONT_ITEMS; item++, debts += 2)
        chance[item] = owed[item] = slots[debts[0]] * slots[debts[1]];
    UNROLLED for (int set = 0; set < 1 << FRONT_ITEMS; set++) {
        sums[set] = here[set];
        UNROLLED for (int item = FRONT_ITEMS - 1; item >= 0; item--) {
            if (!(set >> item & 1)) continue;
            if (set % (1 << item) == 0) chance[item] = *factor * owed[item];
            sums[set] += sums[set ^ 1 << item] * chance[item];
            factor++;
        }
        here[set] = sums[set];
    }
}

/* Write m! times each lane's probability to `out`. `work` is aligned, and holds
 * lattice_cells(front, back) vectors. */
TARGET static void NAME(walk)(
    const Half *front, const Half *back, const Batch *batch, double *work, double *out)
{
    const LANES zero = {0};
    const int m = back->last, n_front = back->first, n_back = m - n_front;
    const int n_edges = front->n_edges;
    const int n_states = front->n_states, *by_follower = front->by_follower;
    const size_t stride = padded_states(front);
    LANES *slots = (LANES *)work, *factors = slots + slot_cells(front, back);
    LANES *chances = factors + (n_back + 1) * n_edges;
    LANES total = zero;

    slots[ZERO] = zero;
    slots[ONE] = zero + 1;
    for (int i = 0; i < m; i++)
        for (int j = 0; j < m; j++) {
            double wins[WIDTH];
            for (int lane = 0; lane < WIDTH; lane++) {
                const double right = batch->right[lane], wrong = batch->wrong[lane];
                const double first = batch->ranks[i][lane];
                wins[lane] = first < batch->ranks[j][lane] ? right : wrong;
            }
            memcpy(&slots[FIRST_WIN + i * m + j], wins, sizeof wins);
        }
    /* The halves number their slots alike, so the front's are copied out of the way. */
    NAME(operate)(front, m, slots);
    for (int i = 0; i < (n_back + 1) * n_edges; i++)
        factors[i] = slots[by_follower[i]];
    NAME(operate)(back, m, slots);

    const int is_untied = front->last == FRONT_ITEMS && front->is_untied;
    const int *edge = back->edges;
    for (int state = 0; state < back->n_states; state++) {
        const int *plan = back->by_state + state * (2 + 2 * n_front);
        const int *end = back->edges + 3 * plan[0];
        const LANES *factor = factors + plan[1] * n_edges;
        LANES *here = chances + state * stride;
        NAME(arrival) arrivals[MAX_ARRIVALS], *last = arrivals;
        for (; edge < end; edge += 3, last++) {
            last->source = chances + edge[0] * stride;
            last->factor = slots[edge[1]] * slots[edge[2]];
        }
        size_t i = 0;
        for (; i + 2 * CHUNK <= stride; i += 2 * CHUNK)
            NAME(insert_in_back)(2 * CHUNK, i, arrivals, last, here);
        if (i < stride) NAME(insert_in_back)(CHUNK, i, arrivals, last, here);
        if (state == 0) here[0] = zero + 1;
        if (is_untied) NAME(insert_in_untied_front)(factor, slots, plan + 2, here);
        else NAME(insert_in_front)(front, factor, slots, plan + 2, here);
    }
    /* The full front is one state, the last. The full back is one for each head. */
    for (int state = back->n_states - back->n_full; state < back->n_states; state++)
        total += chances[state * stride + n_states - 1];
    memcpy(out, &total, sizeof(LANES));
}

#undef LANES
#undef WIDTH
#undef TARGET
#undef NAME
