/* Copies into a row-major tile, from rows and from columns. */
#include <utility>

#include "simd.h"

/* out = factor * values. A ragged end overlaps the pack before it. */
template <class T>
SKCD_INLINE void scale_run(Index n, double factor, const T *__restrict values, double *__restrict out) {
    for (Index k = 0; n < 8 && k < n; k++) out[k] = factor * values[k];
    for (Index k = 0; n >= 8 && k < n; k += 8) {
        const Index at = std::min(k, n - 8);
        for (int lane = 0; lane < 8; lane++) out[at + lane] = factor * values[at + lane];
    }
}

/* Transposes a square of registers by exchanging the off-diagonal blocks of each size in turn. */
template <int W, int BLOCK, size_t... LANE>
SKCD_INLINE void turn_square(SKCD_PACK(W) *packs, std::index_sequence<LANE...> lanes) {
    if constexpr (BLOCK < W) {
        SKCD_UNROLL for (int i = 0; i < W; i++) {
            if (i & BLOCK) continue;
            const SKCD_PACK(W) a = packs[i], b = packs[i + BLOCK];
            packs[i] = SKCD_PACK(W){(LANE & BLOCK ? b[LANE ^ BLOCK] : a[LANE])...};
            packs[i + BLOCK] = SKCD_PACK(W){(LANE & BLOCK ? b[LANE] : a[LANE ^ BLOCK])...};
        }
        turn_square<W, 2 * BLOCK>(packs, lanes);
    }
}

/* Eight columns that lie one after another become rows. `height` is a multiple of eight. */
template <int W>
SKCD_INLINE void skcd_turn_strip_of(Index height, const double *strip, double *out, Index stride) {
    for (Index top = 0; top < height; top += W)
        for (int left = 0; left < 8; left += W) {
            SKCD_PACK(W) packs[W];
            SKCD_UNROLL for (int k = 0; k < W; k++) packs[k] = load<W>(strip + (left + k) * height + top);
            turn_square<W, 1>(packs, std::make_index_sequence<W>());
            SKCD_UNROLL for (int i = 0; i < W; i++) store(out + (top + i) * stride + left, packs[i]);
        }
}
SKCD_KERNEL(void, skcd_turn_strip, (Index height, const double *strip, double *out, Index stride),
            (height, strip, out, stride))
