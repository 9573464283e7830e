/* Products of four dense columns with several vectors, each pack of which is read once for all. */
#include "simd.h"

#define SKCD_EACH(k, count) SKCD_UNROLL for (int k = 0; k < count; k++)

enum { SKCD_TILE = 4 };

/* The vectors are `stride` apart, and at least 8 long. A null `weights` means ones. */
struct Tile {
    const void *columns[SKCD_TILE];
    intptr_t upcoming[SKCD_TILE]; /* those of the next tile, which are requested meanwhile */
    int value_size;
    Index length, stride;
    const double *weights;
};

/* Calls `use` with each place and the columns' packs there. The last overlaps the one before. */
template <int W, class T, class Use> SKCD_INLINE void each_pack(const Tile &tile, Use use) {
    const Index n = tile.length;
    for (Index k = 0; k < n; k += W) {
        const Index at = std::min(k, n - W);
        SKCD_PACK(W) packs[SKCD_TILE];
        SKCD_UNROLL for (int c = 0; c < SKCD_TILE; c++) {
            packs[c] = load<W>((const T *)tile.columns[c] + at);
            skcd_prefetch(tile.upcoming[c] + at * sizeof(T));
            if (at < k) packs[c] *= last_lanes<W>(n - k);
        }
        use(at, packs);
    }
}

/* `table` has `count` numbers for each column: the products, or the multiples that are added. */
template <int W, int GROUP, class T>
SKCD_INLINE void tile_products(const Tile &tile, bool adds, Index count, Index first, double *vectors,
                               double *table) {
    for (; first + GROUP <= count; first += GROUP) {
        double *own = vectors + first * tile.stride;
        SKCD_PACK(W) held[SKCD_TILE][GROUP] = {};
        if (adds) {
            SKCD_EACH(c, SKCD_TILE) SKCD_EACH(g, GROUP) held[c][g] += table[c * count + first + g];
            each_pack<W, T>(tile, [&](Index at, SKCD_PACK(W) *packs) SKCD_LAMBDA {
                SKCD_EACH(c, SKCD_TILE) if (tile.weights) packs[c] *= load<W>(tile.weights + at);
                SKCD_EACH(g, GROUP) {
                    SKCD_PACK(W) sum = load<W>(own + g * tile.stride + at);
                    SKCD_EACH(c, SKCD_TILE) sum += held[c][g] * packs[c];
                    store(own + g * tile.stride + at, sum);
                }
            });
            continue;
        }
        each_pack<W, T>(tile, [&](Index at, SKCD_PACK(W) *packs) SKCD_LAMBDA {
            SKCD_EACH(g, GROUP) {
                const SKCD_PACK(W) part = load<W>(own + g * tile.stride + at);
                SKCD_EACH(c, SKCD_TILE) held[c][g] += packs[c] * part;
            }
        });
        SKCD_EACH(c, SKCD_TILE) SKCD_EACH(g, GROUP)
            table[c * count + first + g] += add_lanes<W>(held[c][g]);
    }
    if constexpr (GROUP > 1) tile_products<W, GROUP / 2, T>(tile, adds, count, first, vectors, table);
}

template <int W> SKCD_INLINE void skcd_tile_of(const Tile tile, bool adds, Index count, double *v, double *table) {
    const int GROUP = W == 8 ? 5 : 2; /* the most whose sums fit in the registers */
    if (tile.value_size == 4) tile_products<W, GROUP, float>(tile, adds, count, 0, v, table);
    else tile_products<W, GROUP, double>(tile, adds, count, 0, v, table);
}
SKCD_KERNEL(void, skcd_tile, (const Tile *tile, bool adds, Index count, double *v, double *table),
            (*tile, adds, count, v, table))

/* Adds the weighted Gram matrix of the columns, below its diagonal. */
template <int W, class T> SKCD_INLINE void tile_gram(const Tile &tile, double *gram) {
    SKCD_PACK(W) sums[SKCD_TILE][SKCD_TILE] = {};
    each_pack<W, T>(tile, [&](Index at, SKCD_PACK(W) *packs) SKCD_LAMBDA {
        SKCD_EACH(a, SKCD_TILE) {
            const SKCD_PACK(W) left = tile.weights ? packs[a] * load<W>(tile.weights + at) : packs[a];
            SKCD_EACH(b, SKCD_TILE) if (b < a) sums[a][b] += left * packs[b];
        }
    });
    SKCD_EACH(a, SKCD_TILE) SKCD_EACH(b, SKCD_TILE)
        if (b < a) gram[a * SKCD_TILE + b] += add_lanes<W>(sums[a][b]);
}
template <int W> SKCD_INLINE void skcd_tile_gram_of(const Tile tile, double *gram) {
    tile.value_size == 4 ? tile_gram<W, float>(tile, gram) : tile_gram<W, double>(tile, gram);
}
SKCD_KERNEL(void, skcd_tile_gram, (const Tile *tile, double *gram), (*tile, gram))
