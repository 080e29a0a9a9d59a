/* Compiles the ISR lattice for several vector widths, to be chosen at run time. No
 * width fuses or reorders operations, so all give the same bits. */

#include <stddef.h>
#include <string.h>

#include "plan.h"

#define MAX_LANE_ITEMS 20
#define MAX_WIDTH 8
/* States of the front are taken in one or two chunks of this many. */
#define CHUNK 4
/* The edges into one state number below 2 s t + 2 m, for neighbouring blocks of s and t. */
#define MAX_ARRIVALS 256

#ifdef __GNUC__
#define UNROLLED _Pragma("GCC unroll 16")
#define ALWAYS_INLINE inline __attribute__((always_inline))
/* Keeps a pointer whole, where the compiler would work out every address anew. */
#define OPAQUE(pointer) __asm__("" : "+r"(pointer))
#else
#define UNROLLED
#define ALWAYS_INLINE inline
#define OPAQUE(pointer)
#endif

/* For each lane: the centre's rank of the item at each place of the row, and the chances
 * of a right and of a wrong comparison. */
typedef struct {
    double ranks[MAX_LANE_ITEMS][MAX_WIDTH], right[MAX_WIDTH], wrong[MAX_WIDTH];
} Batch;

static inline size_t padded_states(const Half *front)
{
    return (front->n_states + CHUNK - 1) / CHUNK * CHUNK;
}

static inline size_t slot_cells(const Half *front, const Half *back)
{
    int in_front = front->n_operations, in_back = back->n_operations;
    return FIRST_WIN + back->last * back->last + (in_front > in_back ? in_front : in_back);
}

static size_t lattice_cells(const Half *front, const Half *back)
{
    size_t n_back = back->last - back->first;
    return slot_cells(front, back) + (n_back + 1) * front->n_edges
        + back->n_states * padded_states(front);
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
#define TARGET __attribute__((target("avx2")))
#define NAME(name) name##_4
#include "lanes_body.h"

#define WIDTH 8
#define TARGET __attribute__((target("avx512f")))
#define NAME(name) name##_8
#include "lanes_body.h"
#endif

static int widest_lanes(void)
{
#ifdef HAS_WIDE_LANES
    if (__builtin_cpu_supports("avx512f")) return 8;
    if (__builtin_cpu_supports("avx2")) return 4;
#endif
#ifdef __GNUC__
    return 2;
#else
    return 1;
#endif
}

static void walk_lattice(
    int width, const Half *front, const Half *back, const Batch *batch, double *work,
    double *out)
{
    switch (width) {
#ifdef HAS_WIDE_LANES
    case 8: walk_8(front, back, batch, work, out); break;
    case 4: walk_4(front, back, batch, work, out); break;
#endif
#ifdef __GNUC__
    case 2: walk_2(front, back, batch, work, out); break;
#endif
    default: walk_1(front, back, batch, work, out);
    }
}
