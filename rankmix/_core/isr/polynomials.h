/* Polynomials whose number of terms is a multiple of 4, for lookup.pyx. The order of the
 * additions is fixed, so every vector width gives the same bits. */

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDER_IF_POSSIBLE __attribute__((target_clones("avx2", "default")))
#else
#define WIDER_IF_POSSIBLE
#endif

#ifdef __GNUC__
#define start_loading __builtin_prefetch
typedef double four __attribute__((vector_size(32), aligned(8)));
#else
#define start_loading(address)
#endif

/* Write the value for each of n lists of powers, `stride` cells apart. */
WIDER_IF_POSSIBLE static void evaluate_polynomial(
    const double *terms, int n_terms, const double *powers, int n, double *out,
    ptrdiff_t stride)
{
    for (; n--; powers += n_terms, out += stride) {
#ifdef __GNUC__
        four sums = {0};
        for (ptrdiff_t d = 0; d < n_terms; d += 4)
            sums += *(const four *)(terms + d) * *(const four *)(powers + d);
#else
        double sums[4] = {0};
        for (int d = 0; d < n_terms; d++) sums[d % 4] += terms[d] * powers[d];
#endif
        *out = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    }
}

/* Add `sign` times the terms to `total`. */
WIDER_IF_POSSIBLE static void add_polynomial(
    const double *terms, ptrdiff_t n_terms, double sign, double *total)
{
    for (ptrdiff_t d = 0; d < n_terms; d++) total[d] += sign * terms[d];
}

/* Multiply by 1 + r. The cell before the first term must hold 0. */
WIDER_IF_POSSIBLE static void pad_polynomial(double *terms, ptrdiff_t n_terms)
{
    for (ptrdiff_t d = n_terms - 4; d >= 0; d -= 4) {
#ifdef __GNUC__
        *(four *)(terms + d) += *(four *)(terms + d - 1);
#else
        for (ptrdiff_t i = d + 3; i >= d; i--) terms[i] += terms[i - 1];
#endif
    }
}
