/* One half of a row's lattice, as plans.pyx lays it out for lanes_body.h. */

#ifndef RANKMIX_PLAN_H
#define RANKMIX_PLAN_H

/* Chances stand in numbered slots: these two, then wins[i][j], the chance that a
 * comparison puts i before j, and then the result of each operation. */
enum { ZERO, ONE, FIRST_WIN };

/* The front's edges are followed one by one, and the back's for all states of the front
 * at once. This many items in front make the best of both. */
enum { FRONT_ITEMS = 4 };

typedef struct {
    /* The half holds the items from `first` to before `last`. */
    int first, last, n_states, n_edges, n_operations;
    /* The last so many states hold all those items. */
    int n_full;
    int is_untied;
    /* Three slots a, b, c for each, which gives a + b * c. */
    const int *operations;
    /* In the order of their targets. Front: the source and the item. Back: the source,
     * and two slots to multiply. */
    const int *edges;
    /* The end of the state's incoming edges. In the back, also its first item, and two
     * slots to multiply for the debt of each item of the front. */
    const int *by_state;
    /* Front: the slot of each edge's chance, for each first item of the back. */
    const int *by_follower;
} Half;

#endif
