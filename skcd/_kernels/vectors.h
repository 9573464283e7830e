/* Whole-vector arithmetic. exp and log are written without branches, so that they vectorise, and
 * are within two units in the last place. */
#include <utility>

#include "simd.h"

template <int W> SKCD_INLINE double skcd_dot_of(Index n, const double *x, const double *y) {
    return run_dot<W>(n, x, y);
}
SKCD_KERNEL(double, skcd_dot, (Index n, const double *x, const double *y), (n, x, y))

template <int W> SKCD_INLINE void skcd_axpy_of(Index n, double a, const double *x, double *y) {
    run_axpy<W>(n, a, x, y);
}
SKCD_KERNEL(void, skcd_axpy, (Index n, double a, const double *x, double *y), (n, a, x, y))

template <int W, class... A> SKCD_INLINE void skcd_dot_each_of(A... a) { run_dot_each<W, 4>(a...); }
SKCD_KERNEL(void, skcd_dot_each,
            (Index n, const double *x, const double *v, Index stride, Index count, double *out),
            (n, x, v, stride, count, out))

#define SKCD_LANES 16
#define SKCD_REDUCE(COMBINE, TERM)                                                  \
    double lanes[SKCD_LANES] = {0}, result = 0;                                     \
    Index first = 0;                                                                \
    for (; first + SKCD_LANES <= n; first += SKCD_LANES)                            \
        _Pragma("GCC unroll 1") for (Index lane = 0; lane < SKCD_LANES; lane++) {   \
            const Index i = first + lane;                                           \
            lanes[lane] = COMBINE(lanes[lane], TERM);                               \
        }                                                                           \
    for (Index i = first; i < n; i++) result = COMBINE(result, TERM);               \
    if (first)                                                                      \
        for (int lane = 0; lane < SKCD_LANES; lane++) result = COMBINE(result, lanes[lane]); \
    return result;
SKCD_INLINE double plus(double a, double b) { return a + b; }
SKCD_INLINE double larger(double a, double b) { return a > b ? a : b; }

template <int W> SKCD_INLINE double skcd_sum_of(Index n, const double *x) { SKCD_REDUCE(plus, x[i]) }
SKCD_KERNEL(double, skcd_sum, (Index n, const double *x), (n, x))

template <int W> SKCD_INLINE double skcd_size_of(Index n, const double *x, const double *y) {
    if (!y) { SKCD_REDUCE(plus, std::fabs(x[i])) }
    SKCD_REDUCE(plus, std::fabs(x[i] * y[i]))
}
SKCD_KERNEL(double, skcd_size, (Index n, const double *x, const double *y), (n, x, y))

template <int W> SKCD_INLINE double skcd_over_of(Index n, const double *x, const double *y) {
    SKCD_REDUCE(plus, x[i] * x[i] / (y[i] + 1e-300))
}
SKCD_KERNEL(double, skcd_over, (Index n, const double *x, const double *y), (n, x, y))

template <int W> SKCD_INLINE double skcd_count_of(Index n, const double *x) {
    SKCD_REDUCE(plus, x[i] != 0 ? 1.0 : 0.0)
}
SKCD_KERNEL(double, skcd_count, (Index n, const double *x), (n, x))

template <int W> SKCD_INLINE double skcd_peak_of(Index n, const double *x) {
    SKCD_REDUCE(larger, std::fabs(x[i]))
}
SKCD_KERNEL(double, skcd_peak, (Index n, const double *x), (n, x))

template <int W>
SKCD_INLINE double skcd_dot3_of(Index n, const double *x, const double *y, const double *z) {
    SKCD_REDUCE(plus, x[i] * y[i] * z[i])
}
SKCD_KERNEL(double, skcd_dot3, (Index n, const double *x, const double *y, const double *z),
            (n, x, y, z))

SKCD_INLINE uint64_t bits_of(double x) {
    uint64_t bits;
    return memcpy(&bits, &x, 8), bits;
}
SKCD_INLINE double with_bits(uint64_t bits) {
    double x;
    return memcpy(&x, &bits, 8), x;
}

static const double LOG2_HIGH = 0.693147180369123816490, LOG2_LOW = 1.90821492927058770002e-10;
/* Adding this leaves a small integer in the low bits of a double. */
static const double TO_INTEGER = 6755399441055744.0;

/* exp(x) = 2^k exp(r) with |r| <= log(2) / 2, by Taylor's series. What is subnormal becomes 0. */
template <int W> SKCD_INLINE void skcd_exp_of(Index n, double *values) {
    for (Index i = 0; i < n; i++) {
        const double x = values[i] > 709 ? 709 : values[i];
        const double shifted = x * 1.4426950408889634 + TO_INTEGER, k = shifted - TO_INTEGER;
        const double r = x - k * LOG2_HIGH - k * LOG2_LOW, r2 = r * r;
        const double even = 1. / 2 + r2 * (1. / 24 + r2 * (1. / 720 + r2 * (1. / 40320 +
                            r2 * (1. / 3628800 + r2 * (1. / 479001600)))));
        const double odd = 1. / 6 + r2 * (1. / 120 + r2 * (1. / 5040 + r2 * (1. / 362880 +
                           r2 * (1. / 39916800 + r2 * (1. / 6227020800.)))));
        const double result = (1 + (r + r2 * (even + r * odd))) *
                              with_bits((bits_of(shifted) + 1023) << 52);
        values[i] = x < -708 ? 0 : result;
    }
}
SKCD_KERNEL(void, skcd_exp, (Index n, double *values), (n, values))

/* log(offset + x), for an offset of 0 or 1, as k log(2) + 2 atanh((m - 1) / (m + 1)). */
template <int W> SKCD_INLINE void skcd_log_of(Index n, double offset, double *values) {
    const uint64_t root_half = bits_of(0.7071067811865476), one = bits_of(1.0);
    for (Index i = 0; i < n; i++) {
        const double sum = offset + values[i], x = sum < 1e-300 ? 1e-300 : sum;
        const uint64_t exponent = (bits_of(x) + one - root_half) >> 52;
        const double k = with_bits(exponent + bits_of(TO_INTEGER)) - (TO_INTEGER + 1023);
        const double m = with_bits(bits_of(x) + one - (exponent << 52));
        /* Near one, m - 1 is the argument itself, with the digits that the sum has lost. */
        const double excess = k == 0 && offset != 0 ? values[i] : m - 1;
        /* Subnormal powers would be a hundred times slower, and add nothing. */
        const double s = excess / (2 + excess), size = std::max(std::fabs(s), 1e-10);
        const double z = size * size, z2 = z * z;
        const double even = 1. / 3 + z2 * (1. / 7 + z2 * (1. / 11 + z2 * (1. / 15 + z2 * (1. / 19))));
        const double odd = 1. / 5 + z2 * (1. / 9 + z2 * (1. / 13 + z2 * (1. / 17 + z2 * (1. / 21))));
        values[i] = k * LOG2_HIGH + (2 * s + (2 * s * z * (even + z * odd) + k * LOG2_LOW)) + 0 * sum;
    }
}
SKCD_KERNEL(void, skcd_log, (Index n, double offset, double *values), (n, offset, values))

/* The least value at which the weights of all values up to it reach `target`. The pairs hold a
 * value and its weight, and are reordered. */
static double skcd_weighted_quantile(Index n, double *numbers, double target) {
    typedef std::pair<double, double> Pair;
    Pair *low = (Pair *)numbers, *high = low + n;
    while (high - low > 1) {
        Pair *middle = low + (high - low) / 2;
        std::nth_element(low, middle, high, [](Pair a, Pair b) { return a.first < b.first; });
        double below = 0;
        for (Pair *pair = low; pair < middle; pair++) below += pair->second;
        if (below >= target) high = middle;
        else low = middle, target -= below;
    }
    return low->first;
}
