/* Compiles the ISR lattice for several vector widths, to be chosen at run time. No
 * width fuses or reorders operations, so all give the same bits. */

#include <stddef.h>
#include <string.h>

#define MAX_LANE_ITEMS 20

#ifdef __GNUC__
#define lowest_bit(set) __builtin_ctzll(set)
#define highest_bit(set) (63 - __builtin_clzll(set))
#else
static int lowest_bit(size_t set)
{
    int bit = 0;
    while (!(set >> bit & 1)) bit++;
    return bit;
}

static int highest_bit(size_t set)
{
    int bit = 0;
    while (set >>= 1) bit++;
    return bit;
}
#endif

static size_t lattice_cells(int m, int k)
{
    size_t tied = k < m ? ((size_t)1 << (m - 1)) * (1 + m - k) : 0;
    return m * m + ((size_t)2 << k) + tied;
}

#define WIDTH 1
#define TARGET
#define NAME(name) name##_1
#include "lanes_body.h"

#ifdef __GNUC__
#define WIDTH 2
#define TARGET
#define NAME(name) name##_2
#include "lanes_body.h"
#endif

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define HAS_WIDE_LANES
#define WIDTH 4
#define TARGET __attribute__((target("avx2,bmi")))
#define NAME(name) name##_4
#include "lanes_body.h"

#define WIDTH 8
#define TARGET __attribute__((target("avx512f,bmi")))
#define NAME(name) name##_8
#include "lanes_body.h"
#endif

static int widest_lanes(void)
{
#ifdef HAS_WIDE_LANES
    if (__builtin_cpu_supports("bmi")) {
        if (__builtin_cpu_supports("avx512f")) return 8;
        if (__builtin_cpu_supports("avx2")) return 4;
    }
#endif
#ifdef __GNUC__
    return 2;
#else
    return 1;
#endif
}

static void walk_lattice(int width, int m, int k, double *work, double *out)
{
    switch (width) {
#ifdef HAS_WIDE_LANES
    case 8: walk_8(m, k, work, out); break;
    case 4: walk_4(m, k, work, out); break;
#endif
#ifdef __GNUC__
    case 2: walk_2(m, k, work, out); break;
#endif
    default: walk_1(m, k, work, out);
    }
}
