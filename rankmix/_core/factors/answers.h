/* The log-likelihood of one judge's answers, and its gradient, at LANES sets of worths.

   Every array of `Line`s has one number for each set, so all loops become vector code. */

#pragma once

#include "vectors.h"

#define LANES 8
#ifdef _OPENMP
#define FOR_LANES _Pragma("omp simd") for (int q = 0; q < LANES; q++)
#else
#define FOR_LANES for (int q = 0; q < LANES; q++)
#endif
#ifdef __GNUC__
#define INLINED static inline __attribute__((always_inline))
#else
#define INLINED static inline
#endif

/* Log-worths are centred, and held within this so that sums of worths stay finite. */
#define MAX_UTILITY 300.0
#define LEAST_CHANCE 1e-300

typedef double Line[LANES];

/* The items shown, in the order of their picks. Where that order is open, a lattice
   holds the first `n_walked` of them, and any others are on offer throughout. */
typedef struct {
    const int16_t* items;
    ptrdiff_t size, n_picks, n_walked, n_states;
    const uint64_t* left;
    const int32_t *firsts, *targets;
    const uint8_t* taken;
} Task;

typedef struct {
    const Task* tasks;
    ptrdiff_t n_tasks, n_items;
    int inwards;     /* whether every other pick is of the worst */
    Line* utilities; /* (m,) */
    Line* prices[2]; /* (m,) each: the worths, and their inverses */
    Line* gradient;  /* (m,) */
    Line* spare;     /* (m,), or three for each state of the largest lattice */
} Judge;

/* A probability is exp(linear) over mantissa * 2^power, which cannot overflow. */
typedef struct {
    Line linear, mantissa;
    uint64_t power[LANES];
} Chance;

INLINED void divide(Chance* chance, const double* divisor) {
    FOR_LANES {
        uint64_t bits = bits_of(chance->mantissa[q] * divisor[q]);
        chance->power[q] += (bits >> 52) - 1023;
        chance->mantissa[q] = value_of((bits & 0xFFFFFFFFFFFFFULL) | bits_of(1.0));
    }
}

INLINED void add_picks(
    const Judge* judge, const Task* task, Chance* chance, const int inwards, int slopes
) {
    Line best = {0}, worst = {0}, *waits = judge->spare;
    for (ptrdiff_t place = task->size - 1; place >= 0; place--) {
        ptrdiff_t item = task->items[place];
        FOR_LANES best[q] += judge->prices[0][item][q];
        if (inwards) FOR_LANES worst[q] += judge->prices[1][item][q];
        if (place >= task->n_picks) continue;
        const double* offer = inwards & place ? worst : best;
        double sign = inwards & place ? -1 : 1;
        FOR_LANES chance->linear[q] += sign * judge->utilities[item][q];
        divide(chance, offer);
        if (slopes) FOR_LANES waits[place][q] = 1 / offer[q];
    }
    if (!slopes) return;
    FOR_LANES best[q] = worst[q] = 0;
    for (ptrdiff_t place = 0; place < task->size; place++) {
        ptrdiff_t item = task->items[place];
        double *slope = judge->gradient[item], won = 0;
        if (place < task->n_picks && inwards & place) {
            won = -1;
            FOR_LANES worst[q] += waits[place][q];
        } else if (place < task->n_picks) {
            won = 1;
            FOR_LANES best[q] += waits[place][q];
        }
        FOR_LANES slope[q] += won - judge->prices[0][item][q] * best[q];
        if (inwards) FOR_LANES slope[q] += judge->prices[1][item][q] * worst[q];
    }
}

INLINED int is_on_offer(const Task* task, ptrdiff_t state, ptrdiff_t place) {
    return place >= task->n_walked || task->left[state] >> place & 1;
}

INLINED int side_of(const Judge* judge, const Task* task, ptrdiff_t state) {
    uint64_t left = task->left[state];
    for (int shift = 32; shift; shift /= 2) left ^= left >> shift;
    return judge->inwards & (task->n_walked ^ left);
}

/* Find each state's chance of ending well, and then the flow through it. */
INLINED void add_walk(const Judge* judge, const Task* task, Chance* chance, int slopes) {
    Line *values = judge->spare, *waits = values + task->n_states;
    Line* visits = waits + task->n_states;
    const int32_t* firsts = task->firsts;
    for (ptrdiff_t state = task->n_states - 1; state >= 0; state--) {
        FOR_LANES values[state][q] = 1, visits[state][q] = 0;
        if (firsts[state] == firsts[state + 1]) continue;
        Line *prices = judge->prices[side_of(judge, task, state)], offer = {0}, sum = {0};
        for (ptrdiff_t place = 0; place < task->size; place++) {
            if (!is_on_offer(task, state, place)) continue;
            FOR_LANES offer[q] += prices[task->items[place]][q];
        }
        FOR_LANES waits[state][q] = 1 / offer[q];
        for (ptrdiff_t step = firsts[state]; step < firsts[state + 1]; step++) {
            const double* price = prices[task->items[task->taken[step]]];
            const double* next = values[task->targets[step]];
            FOR_LANES sum[q] += price[q] * waits[state][q] * next[q];
        }
        FOR_LANES values[state][q] = sum[q];
    }
    FOR_LANES visits[0][q] = 1 / (values[0][q] + LEAST_CHANCE);
    divide(chance, visits[0]);
    for (ptrdiff_t state = 0; slopes && state < task->n_states; state++) {
        if (firsts[state] == firsts[state + 1]) continue;
        int side = side_of(judge, task, state);
        Line *prices = judge->prices[side], exposure;
        double sign = side ? -1 : 1;
        FOR_LANES exposure[q] = sign * visits[state][q] * values[state][q] * waits[state][q];
        for (ptrdiff_t place = 0; place < task->size; place++) {
            if (!is_on_offer(task, state, place)) continue;
            ptrdiff_t item = task->items[place];
            FOR_LANES judge->gradient[item][q] -= prices[item][q] * exposure[q];
        }
        for (ptrdiff_t step = firsts[state]; step < firsts[state + 1]; step++) {
            ptrdiff_t item = task->items[task->taken[step]], target = task->targets[step];
            FOR_LANES {
                double flow = prices[item][q] * waits[state][q] * visits[state][q];
                visits[target][q] += flow;
                judge->gradient[item][q] += sign * flow * values[target][q];
            }
        }
    }
}

/* Score the judge's `utilities`; with `slopes`, fill the `gradient` too. */
WIDEST_VECTORS static void score_answers(const Judge* judge, int slopes, double* logs) {
    Chance chance;
    FOR_LANES chance.linear[q] = 0, chance.mantissa[q] = 1, chance.power[q] = 0;
    double *utilities = judge->utilities[0], *worths = judge->prices[0][0];
    ptrdiff_t n_cells = judge->n_items * LANES;
    for (ptrdiff_t cell = 0; cell < n_cells; cell++) {
        double utility = utilities[cell] < MAX_UTILITY ? utilities[cell] : MAX_UTILITY;
        utilities[cell] = utility > -MAX_UTILITY ? utility : -MAX_UTILITY;
    }
    for (ptrdiff_t cell = 0; cell < n_cells; cell++) worths[cell] = plain_exp(utilities[cell]);
    for (ptrdiff_t item = 0; item < judge->n_items; item++) {
        if (judge->inwards) FOR_LANES judge->prices[1][item][q] = 1 / judge->prices[0][item][q];
        FOR_LANES judge->gradient[item][q] = 0;
    }
    for (const Task* task = judge->tasks; task < judge->tasks + judge->n_tasks; task++) {
        if (task->n_states) add_walk(judge, task, &chance, slopes);
        else if (judge->inwards) add_picks(judge, task, &chance, 1, slopes);
        else add_picks(judge, task, &chance, 0, slopes);
    }
    FOR_LANES {
        double power = value_of(bits_of(ROUNDER) + chance.power[q]) - ROUNDER;
        logs[q] = chance.linear[q] - large_log(chance.mantissa[q]) - power * 0.6931471805599453;
    }
}
