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
    const LANES *source, *reach;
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
        const LANES *source = arrival->source + first, *reach = arrival->reach + first;
        OPAQUE(source);
        OPAQUE(reach);
        for (int i = 0; i < n; i++) sums[i] += source[i] * (reach[i] * arrival->factor);
    }
    target += first;
    OPAQUE(target);
    for (int i = 0; i < n; i++) target[i] = sums[i];
}

TARGET static ALWAYS_INLINE void NAME(insert_in_front)(
    const Half *front, const LANES *factor, LANES *here)
{
    const int *source = front->edges, *ends = front->by_state;
    const int n_states = front->n_states;
    for (int state = 1, edge = 0; state < n_states; state++) {
        const int end = ends[state];
        LANES sum = here[state];
        for (; edge < end; edge++) sum += here[source[edge]] * factor[edge];
        here[state] = sum;
    }
}

/* The same for the commonest front, whose states are all sets of FRONT_ITEMS items.
 * Unrolled, it reads no plan and works in registers, at a third of the time. */
TARGET static ALWAYS_INLINE void NAME(insert_in_untied_front)(
    const LANES *factor, LANES *here)
{
    LANES sums[1 << FRONT_ITEMS];
    UNROLLED for (int set = 0; set < 1 << FRONT_ITEMS; set++) {
        sums[set] = here[set];
        UNROLLED for (int item = FRONT_ITEMS - 1; item >= 0; item--)
            if (set >> item & 1) sums[set] += sums[set ^ 1 << item] * *factor++;
        here[set] = sums[set];
    }
}

/* Write m! times each lane's probability to `out`. `work` is aligned, and holds
 * lattice_cells(front, back) vectors. */
TARGET static void NAME(walk)(
    const Half *front, const Half *back, const Batch *batch, double *work, double *out)
{
    const LANES zero = {0};
    const int m = back->last, n_back = m - back->first, n_edges = front->n_edges;
    const int n_states = front->n_states, *by_follower = front->by_follower;
    const size_t stride = padded_states(front);
    LANES *slots = (LANES *)work, *factors = slots + slot_cells(front, back);
    LANES *reaches = factors + (n_back + 1) * n_edges;
    LANES *chances = reaches + n_back * stride;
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
    for (int j = 0; j < n_back; j++) {
        const int *slot = front->by_state + (j + 1) * n_states;
        for (int i = 0; i < n_states; i++) reaches[j * stride + i] = slots[slot[i]];
        for (size_t i = n_states; i < stride; i++) reaches[j * stride + i] = zero;
    }
    NAME(operate)(back, m, slots);

    const int is_untied = front->last == FRONT_ITEMS && front->is_untied;
    const int *edge = back->edges;
    for (int state = 0; state < back->n_states; state++) {
        const int *end = back->edges + 4 * back->by_state[state];
        const LANES *factor = factors + back->by_state[back->n_states + state] * n_edges;
        LANES *here = chances + state * stride;
        NAME(arrival) arrivals[MAX_ARRIVALS], *last = arrivals;
        for (; edge < end; edge += 4, last++) {
            last->source = chances + edge[0] * stride;
            last->reach = reaches + edge[1] * stride;
            last->factor = slots[edge[2]] * slots[edge[3]];
        }
        size_t i = 0;
        for (; i + 2 * CHUNK <= stride; i += 2 * CHUNK)
            NAME(insert_in_back)(2 * CHUNK, i, arrivals, last, here);
        if (i < stride) NAME(insert_in_back)(CHUNK, i, arrivals, last, here);
        if (state == 0) here[0] = zero + 1;
        if (is_untied) NAME(insert_in_untied_front)(factor, here);
        else NAME(insert_in_front)(front, factor, here);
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
