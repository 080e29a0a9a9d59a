/* Distances of TILE rows at once, in loops that a compiler turns into vector code.

   `tile` holds the rows item by item: item i has rank tile[i * TILE + row], or -1. */

#include "vectors.h"

#define TILE 64
/* Cycles take m^2 / 2 vector steps, which pays up to about this many items. */
#define MAX_CYCLE_TILE_ITEMS 100

static inline void fill_tile(const int16_t* ranks, ptrdiff_t n, ptrdiff_t m, int16_t* tile) {
    for (ptrdiff_t row = 0; row < TILE; row++)
        for (ptrdiff_t item = 0; item < m; item++)
            tile[item * TILE + row] = row < n ? ranks[row * m + item] : -1;
}

/* An item costs the given power, 0, 1 or 2, of its shift. 1,000 items fit 32 bits. */
WIDEST_VECTORS static void shift_tile(
    const int16_t* tile, const int16_t* center, ptrdiff_t m, int power, double* out,
    ptrdiff_t n
) {
    int32_t totals[TILE] = {0};
    ptrdiff_t item, row;
    for (item = 0; item < m; item++, tile += TILE) {
        int16_t home = center[item], shifts[TILE];
        for (row = 0; row < TILE; row++) shifts[row] = tile[row] < 0 ? 0 : tile[row] - home;
        if (power == 0)
            for (row = 0; row < TILE; row++) totals[row] += shifts[row] != 0;
        else if (power == 1)
            for (row = 0; row < TILE; row++)
                totals[row] += (int16_t)(shifts[row] < 0 ? -shifts[row] : shifts[row]);
        else
            for (row = 0; row < TILE; row++) totals[row] += shifts[row] * shifts[row];
    }
    for (row = 0; row < n; row++) out[row] = totals[row];
}

/* Each home points to the position that its item takes. Homes are removed from the last,
   and whatever pointed to one takes over its arrow. One that points to itself by then
   closes a cycle. `arrows` has room for a tile. */
WIDEST_VECTORS static void cycle_tile(
    const int16_t* tile, const int16_t* center, ptrdiff_t m, int16_t* arrows, double* out,
    ptrdiff_t n
) {
    int16_t totals[TILE] = {0}, last[TILE], home;
    ptrdiff_t item, row;
    for (item = 0; item < m; item++, tile += TILE) {
        memcpy(arrows + center[item] * TILE, tile, sizeof last);
        for (row = 0; row < TILE; row++) totals[row] += tile[row] >= 0;
    }
    for (home = m - 1; home >= 0; home--) {
        memcpy(last, arrows + home * TILE, sizeof last);
        for (row = 0; row < TILE; row++) totals[row] -= last[row] == home;
        for (int16_t* own = arrows; own < arrows + home * TILE; own += TILE)
            for (row = 0; row < TILE; row++) {
                int16_t mask = -(own[row] == home);
                own[row] = (last[row] & mask) | (own[row] & ~mask);
            }
    }
    for (row = 0; row < n; row++) out[row] = totals[row];
}

/* Add the responsibilities of WIDTH components to sums (m, m + 1), where column 0 takes open items. */
WIDEST_VECTORS static void add_positions(
    const int16_t* ranks, ptrdiff_t n, ptrdiff_t m, const double* const* resp, double* sums
) {
    const double *a = resp[0], *b = resp[1], *c = resp[2], *d = resp[3];
    for (ptrdiff_t row = 0; row < n; row++, ranks += m) {
        Vector row_resp = VECTOR(a[row], b[row], c[row], d[row]), *own = (Vector*)sums + 1;
        for (ptrdiff_t item = 0; item < m; item++, own += m + 1)
            APPLY(own[ranks[item]], +=, row_resp);
    }
}
