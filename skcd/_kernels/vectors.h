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

/* These take single numbers and packs alike. The magnitude of a zero may have either sign. */
template <class T> SKCD_INLINE T larger(T a, T b) { return a > b ? a : b; }
template <class T> SKCD_INLINE T magnitude(T a) { return larger(a, -a); }
template <bool LARGEST, class T> SKCD_INLINE T fold(T a, T b) { return LARGEST ? larger(a, b) : a + b; }

/* The sum, or the largest, of a term of the vectors' entries. Each of 16 lanes takes every 16th,
 * in any instruction set. */
template <int W, bool LARGEST = false, class Term, class... V>
SKCD_INLINE double reduce(Index n, Term term, V... vectors) {
    const int LANES = 16;
    SKCD_PACK(W) packs[LANES / W] = {};
    double lanes[LANES], result = 0;
    Index i = 0;
    for (; i + LANES <= n; i += LANES)
        SKCD_UNROLL for (int k = 0; k < LANES / W; k++)
            packs[k] = fold<LARGEST>(packs[k], term(load<W>(vectors + i + k * W)...));
    for (; i < n; i++) result = fold<LARGEST>(result, term(vectors[i]...));
    if (n < LANES) return result;
    SKCD_UNROLL for (int k = 0; k < LANES / W; k++) store(lanes + k * W, packs[k]);
    SKCD_UNROLL for (int half = LANES / 2; half > 0; half /= 2)
        SKCD_UNROLL for (int k = 0; k < half; k++) lanes[k] = fold<LARGEST>(lanes[k], lanes[k + half]);
    return fold<LARGEST>(result, lanes[0]);
}

template <int W> SKCD_INLINE double skcd_sum_of(Index n, const double *x) {
    return reduce<W>(n, [](auto a) SKCD_LAMBDA { return a; }, x);
}
SKCD_KERNEL(double, skcd_sum, (Index n, const double *x), (n, x))

template <int W> SKCD_INLINE double skcd_size_of(Index n, const double *x, const double *y) {
    if (!y) return reduce<W>(n, [](auto a) SKCD_LAMBDA { return magnitude(a); }, x);
    return reduce<W>(n, [](auto a, auto b) SKCD_LAMBDA { return magnitude(a * b); }, x, y);
}
SKCD_KERNEL(double, skcd_size, (Index n, const double *x, const double *y), (n, x, y))

template <int W> SKCD_INLINE double skcd_over_of(Index n, const double *x, const double *y) {
    return reduce<W>(n, [](auto a, auto b) SKCD_LAMBDA { return a * a / (b + 1e-300); }, x, y);
}
SKCD_KERNEL(double, skcd_over, (Index n, const double *x, const double *y), (n, x, y))

template <int W> SKCD_INLINE double skcd_count_of(Index n, const double *x) {
    const auto is_set = [](auto a) SKCD_LAMBDA { return a != 0 ? decltype(a){} + 1 : decltype(a){}; };
    return reduce<W>(n, is_set, x);
}
SKCD_KERNEL(double, skcd_count, (Index n, const double *x), (n, x))

template <int W> SKCD_INLINE double skcd_peak_of(Index n, const double *x) {
    return std::fabs(reduce<W, true>(n, [](auto a) SKCD_LAMBDA { return magnitude(a); }, x));
}
SKCD_KERNEL(double, skcd_peak, (Index n, const double *x), (n, x))

template <int W>
SKCD_INLINE double skcd_dot3_of(Index n, const double *x, const double *y, const double *z) {
    return reduce<W>(n, [](auto a, auto b, auto c) SKCD_LAMBDA { return a * b * c; }, x, y, z);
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
    /* The compiler would give a limit that it knows a branch of its own. */
    const double least = 1e-300 + 0 * offset;
    /* In a single loop, the chain of operations is too long for the processor to overlap several. */
    const Index BATCH = 128;
    for (double powers[BATCH]; n > 0; n -= BATCH, values += BATCH) {
        const Index count = std::min(n, BATCH);
        for (Index i = 0; i < count; i++) {
            const double sum = offset + values[i], lost = values[i] - (sum - offset);
            const uint64_t bits = bits_of(std::max(sum, least));
            const uint64_t exponent = (bits + one - root_half) >> 52;
            const double m = with_bits(bits + one - (exponent << 52));
            const double excess = m - 1 + lost / 2 * with_bits((2047 - exponent) << 52);
            powers[i] = with_bits(exponent + bits_of(TO_INTEGER)) - (TO_INTEGER + 1023);
            values[i] = excess / (2 + excess);
        }
        for (Index i = 0; i < count; i++) {
            /* Subnormal powers would be a hundred times slower, and add nothing. */
            const double s = values[i], k = powers[i], size = std::fabs(s) + 1e-18;
            const double z = size * size, z2 = z * z;
            const double even = 1. / 3 + z2 * (1. / 7 + z2 * (1. / 11 + z2 * (1. / 15 + z2 * (1. / 19))));
            const double odd = 1. / 5 + z2 * (1. / 9 + z2 * (1. / 13 + z2 * (1. / 17 + z2 * (1. / 21))));
            values[i] = k * LOG2_HIGH + (2 * s + (2 * s * z * (even + z * odd) + k * LOG2_LOW));
        }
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
