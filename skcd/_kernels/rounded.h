/* Products of a matrix and vectors of 16-bit integers, which take a quarter of the time of doubles.
 *
 * A word holds the entries of two neighbouring rows. The matrix is cut into strips of STRIP columns,
 * and a strip has a cache line of words for each pair of rows. */
#include "simd.h"

enum { STRIP = 16, PAIRS_PER_BAND = 8 };

/* Entry (i, j) is the integer nearest to (x[i][j] - means[j]) * roots[i] * factors[j]. */
struct Rounding {
    const void *values;
    bool is_single, by_rows;
    Index n_rows, n_columns;
    const double *means, *roots, *factors;
    uint32_t *words;
};

/* The conversion truncates, so it is made on positive numbers. */
SKCD_INLINE uint32_t word_of(double low, double high) {
    return ((uint32_t)(int32_t)(low + 32768.5) | (uint32_t)(int32_t)(high + 32768.5) << 16) ^ 0x80008000u;
}

template <class T, bool BY_ROWS>
SKCD_INLINE void round_tile(const Rounding &r, Index top, Index left, uint32_t *__restrict out) {
    const Index down = BY_ROWS ? r.n_columns : 1, right = BY_ROWS ? 1 : r.n_rows;
    const T *x = (const T *)r.values + top * down + left * right;
    const double *means = r.means + left, *roots = r.roots + top, *factors = r.factors + left;
    const auto entry = [&](Index i, Index j) SKCD_LAMBDA {
        return (x[i * down + j * right] - means[j]) * roots[i] * factors[j];
    };
    const Index height = r.n_rows - top, width = r.n_columns - left;
    if (height < 2 * PAIRS_PER_BAND || width < STRIP) {
        for (Index i = 0; i < std::min<Index>(height, 2 * PAIRS_PER_BAND); i += 2)
            for (Index j = 0; j < STRIP; j++)
                *out++ = j < width ? word_of(entry(i, j), i + 1 < height ? entry(i + 1, j) : 0) : 0;
    } else if (BY_ROWS) {
        for (Index k = 0; k < PAIRS_PER_BAND; k++)
            for (Index j = 0; j < STRIP; j++)
                out[k * STRIP + j] = word_of(entry(2 * k, j), entry(2 * k + 1, j));
    } else {
        for (Index j = 0; j < STRIP; j++) {
            int32_t run[2 * PAIRS_PER_BAND];
            for (Index i = 0; i < 2 * PAIRS_PER_BAND; i++) run[i] = (int32_t)(entry(i, j) + 32768.5);
            for (Index k = 0; k < PAIRS_PER_BAND; k++)
                out[k * STRIP + j] = (run[2 * k] | (uint32_t)run[2 * k + 1] << 16) ^ 0x80008000u;
        }
    }
}

/* Tiles are taken in the order in which the values lie. */
template <class T> SKCD_INLINE void round_strips(const Rounding &r, Index first, Index last) {
    const Index n_pairs = (r.n_rows + 1) / 2;
    for (Index pair = 0; r.by_rows && pair < n_pairs; pair += PAIRS_PER_BAND)
        for (Index strip = first; strip < last; strip++) {
            uint32_t *out = r.words + (strip * n_pairs + pair) * STRIP;
            for (Index k = 0; k < PAIRS_PER_BAND; k++) skcd_prefetch(out + (2 * n_pairs + k) * STRIP);
            round_tile<T, true>(r, 2 * pair, strip * STRIP, out);
        }
    for (Index strip = first; !r.by_rows && strip < last; strip++)
        for (Index pair = 0; pair < n_pairs; pair += PAIRS_PER_BAND)
            round_tile<T, false>(r, 2 * pair, strip * STRIP, r.words + (strip * n_pairs + pair) * STRIP);
}

template <int W> SKCD_INLINE void skcd_round_of(const Rounding *r, Index first, Index last) {
    r->is_single ? round_strips<float>(*r, first, last) : round_strips<double>(*r, first, last);
}
SKCD_KERNEL(void, skcd_round, (const Rounding *r, Index first, Index last), (r, first, last))

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>

/* No compiler finds the instruction that multiplies and adds pairs, for this layout. */
template <int GROUP>
__attribute__((target("avx2"))) static void strip_in_registers(
    const uint32_t *strip, Index n_pairs, const uint32_t *vectors, Index count, int32_t *out, Index stride
) {
    for (; count >= GROUP; count -= GROUP, vectors += GROUP * n_pairs, out += GROUP * stride) {
        __m256i sums[GROUP][2] = {};
        for (Index k = 0; k < n_pairs; k++) {
            const __m256i *line = (const __m256i *)(strip + k * STRIP);
            const __m256i halves[2] = {_mm256_loadu_si256(line), _mm256_loadu_si256(line + 1)};
            skcd_prefetch(line + 64);
            SKCD_UNROLL for (int g = 0; g < GROUP; g++) {
                const __m256i pair = _mm256_set1_epi32(vectors[g * n_pairs + k]);
                SKCD_UNROLL for (int h = 0; h < 2; h++)
                    sums[g][h] = _mm256_add_epi32(sums[g][h], _mm256_madd_epi16(halves[h], pair));
            }
        }
        SKCD_UNROLL for (int g = 0; g < GROUP; g++)
            SKCD_UNROLL for (int h = 0; h < 2; h++)
                _mm256_storeu_si256((__m256i *)(out + g * stride) + h, sums[g][h]);
    }
    if constexpr (GROUP > 1) strip_in_registers<GROUP - 1>(strip, n_pairs, vectors, count, out, stride);
}
#endif

/* Writes a strip's products with each of some vectors, `stride` apart. No sum may overflow. */
static void skcd_strip_products(const uint32_t *strip, Index n_pairs, const uint32_t *vectors,
                                Index count, int32_t *out, Index stride) {
#if defined(__GNUC__) && defined(__x86_64__)
    static const bool has_avx2 = skcd_width() >= 4;
    if (has_avx2) return strip_in_registers<4>(strip, n_pairs, vectors, count, out, stride);
#endif
    for (Index v = 0; v < count; v++) {
        int32_t sums[STRIP] = {};
        for (Index k = 0; k < n_pairs; k++) {
            const uint32_t pair = vectors[v * n_pairs + k], *line = strip + k * STRIP;
            for (Index j = 0; j < STRIP; j++)
                sums[j] += (int16_t)line[j] * (int16_t)pair + (int16_t)(line[j] >> 16) * (int16_t)(pair >> 16);
        }
        memcpy(out + v * stride, sums, sizeof sums);
    }
}
