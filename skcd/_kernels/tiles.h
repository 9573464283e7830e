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

/* Calls `use` with each place, and a function that loads a column's pack there, times any weights.
 * The last pack overlaps the one before. Two columns of the next tile are requested meanwhile. */
template <int W, class T, class Use>
SKCD_INLINE void each_pack(const Tile &tile, const double *weights, const intptr_t *upcoming, Use use) {
    const Index n = tile.length;
    const T *columns[SKCD_TILE];
    SKCD_EACH(c, SKCD_TILE) columns[c] = (const T *)tile.columns[c];
    const intptr_t first = upcoming[0], second = upcoming[1];
    Index k = 0;
    const auto run = [&](auto pack) SKCD_LAMBDA {
        for (; k + W <= n; k += W) {
            skcd_prefetch((const T *)first + k);
            skcd_prefetch((const T *)second + k);
            use(k, pack);
        }
    };
    if (weights) run([&](int c) SKCD_LAMBDA { return load<W>(columns[c] + k) * load<W>(weights + k); });
    else run([&](int c) SKCD_LAMBDA { return load<W>(columns[c] + k); });
    if (k == n) return;
    SKCD_PACK(W) factor = last_lanes<W>(n - k);
    if (weights) factor *= load<W>(weights + n - W);
    use(n - W, [&](int c) SKCD_LAMBDA { return load<W>(columns[c] + n - W) * factor; });
}

/* `table` has `count` numbers for each column: the products, or the multiples that are added. */
template <int W, int GROUP, class T>
SKCD_INLINE void tile_products(const Tile &tile, bool adds, Index count, Index first, double *vectors,
                               double *table) {
    const Index stride = tile.stride;
    /* One vector alone would take nearly as long as two, so none is left over. */
    for (; first + GROUP <= count && (GROUP < 3 || first + GROUP + 1 != count); first += GROUP) {
        double *own = vectors + first * stride;
        SKCD_PACK(W) held[SKCD_TILE][GROUP] = {};
        if (adds) {
            SKCD_EACH(c, SKCD_TILE) SKCD_EACH(g, GROUP) held[c][g] += table[c * count + first + g];
            each_pack<W, T>(tile, tile.weights, tile.upcoming + 2, [&](Index at, auto pack) SKCD_LAMBDA {
                SKCD_PACK(W) sums[GROUP];
                SKCD_EACH(g, GROUP) sums[g] = load<W>(own + g * stride + at);
                SKCD_EACH(c, SKCD_TILE) {
                    const SKCD_PACK(W) column = pack(c);
                    SKCD_EACH(g, GROUP) sums[g] += held[c][g] * column;
                }
                SKCD_EACH(g, GROUP) store(own + g * stride + at, sums[g]);
            });
            continue;
        }
        each_pack<W, T>(tile, nullptr, tile.upcoming, [&](Index at, auto pack) SKCD_LAMBDA {
            SKCD_PACK(W) parts[GROUP];
            SKCD_EACH(g, GROUP) parts[g] = load<W>(own + g * stride + at);
            SKCD_EACH(c, SKCD_TILE) {
                const SKCD_PACK(W) column = pack(c);
                SKCD_EACH(g, GROUP) held[c][g] += column * parts[g];
            }
        });
        SKCD_EACH(c, SKCD_TILE) SKCD_EACH(g, GROUP)
            table[c * count + first + g] += add_lanes<W>(held[c][g]);
    }
    if constexpr (GROUP > 1) tile_products<W, GROUP - 1, T>(tile, adds, count, first, vectors, table);
}

template <int W> SKCD_INLINE void skcd_tile_of(const Tile tile, bool adds, Index count, double *v, double *table) {
    const int GROUP = W == 8 ? 5 : 3; /* the most whose sums fit in the registers */
    if (tile.value_size == 4) tile_products<W, GROUP, float>(tile, adds, count, 0, v, table);
    else tile_products<W, GROUP, double>(tile, adds, count, 0, v, table);
}
SKCD_KERNEL(void, skcd_tile, (const Tile *tile, bool adds, Index count, double *v, double *table),
            (*tile, adds, count, v, table))

/* Adds the weighted Gram matrix of the columns, below its diagonal, and any vector's products. */
template <int W, bool IS_WEIGHTED, bool HAS_VECTOR, class T>
SKCD_INLINE void tile_gram(const Tile &tile, double *gram, const double *vector, double *products) {
    SKCD_PACK(W) sums[SKCD_TILE][SKCD_TILE] = {};
    const double *weights = tile.weights;
    each_pack<W, T>(tile, nullptr, tile.upcoming, [&](Index at, auto pack) SKCD_LAMBDA {
        SKCD_PACK(W) packs[SKCD_TILE];
        SKCD_EACH(a, SKCD_TILE) {
            packs[a] = pack(a);
            if (HAS_VECTOR) sums[a][a] += packs[a] * load<W>(vector + at);
            const SKCD_PACK(W) left = IS_WEIGHTED ? packs[a] * load<W>(weights + at) : packs[a];
            SKCD_EACH(b, SKCD_TILE) if (b < a) sums[a][b] += left * packs[b];
        }
    });
    SKCD_EACH(a, SKCD_TILE) {
        if (HAS_VECTOR) products[a] += add_lanes<W>(sums[a][a]);
        SKCD_EACH(b, SKCD_TILE) if (b < a) gram[a * SKCD_TILE + b] += add_lanes<W>(sums[a][b]);
    }
}

template <int W, class T, class... Out>
SKCD_INLINE void any_tile_gram(const Tile &tile, bool has_vector, Out... out) {
    if (has_vector) tile.weights ? tile_gram<W, true, true, T>(tile, out...) : tile_gram<W, false, true, T>(tile, out...);
    else tile.weights ? tile_gram<W, true, false, T>(tile, out...) : tile_gram<W, false, false, T>(tile, out...);
}
template <int W>
SKCD_INLINE void skcd_tile_gram_of(const Tile tile, double *gram, const double *v, double *products) {
    if (tile.value_size == 4) any_tile_gram<W, float>(tile, v, gram, v, products);
    else any_tile_gram<W, double>(tile, v, gram, v, products);
}
SKCD_KERNEL(void, skcd_tile_gram, (const Tile *tile, double *gram, const double *v, double *products),
            (*tile, gram, v, products))
