/* The index of the lowest bit that is set. */

#pragma once

#ifdef _MSC_VER
#include <intrin.h>
static inline int lowest_bit(unsigned long word) {
    unsigned long index;
    _BitScanForward(&index, word);
    return (int)index;
}
#else
#define lowest_bit __builtin_ctz
#endif
