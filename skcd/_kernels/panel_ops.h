/* Products of several lines, or several vectors, at once, which reuse what the registers hold. */
#include "segment_ops.h"

/* How many lines on to request: the next group, or more if that is too near to arrive in time. */
enum { BYTES_AHEAD = 4096, CACHED_BYTES = 256 << 10 };
template <class T> SKCD_INLINE Index lines_ahead(Index group, Index n) {
    return std::max<Index>(group, BYTES_AHEAD / (n * sizeof(T) + 1));
}

/* Calls `use` at each whole pack of a line, and `request` once for each cache line: within the
 * cache, a prefetch takes as long as a load. */
template <int W, class T, class Request, class Use>
SKCD_INLINE void each_whole_pack(Index n, Request request, Use use) {
    const Index LINE = 64 / sizeof(T);
    Index k = 0;
    for (; k + LINE <= n; k += LINE) {
        request(k);
        SKCD_UNROLL for (Index within = 0; within < LINE; within += W) use(k + within);
    }
    if (k < n) request(k);
    for (; k + W <= n; k += W) use(k);
}

/* out[i] += line i . v, for `count` dense lines that are `stride` apart. */
template <int W, class T>
SKCD_INLINE void panel_dots(Index count, Index n, const T *lines, Index stride, const double *v,
                            double *out) {
    const int GROUP = 4;
    const Index ahead = lines_ahead<T>(GROUP, n) * stride;
    SKCD_PACK(W) end = {};
    if (n >= W) end = load<W>(v + n - W) * last_lanes<W>(n % W);
    Index i = 0;
    for (; n >= W && i + GROUP <= count; i += GROUP, lines += GROUP * stride) {
        SKCD_PACK(W) sums[GROUP];
        SKCD_UNROLL for (int g = 0; g < GROUP; g++) sums[g] = end * load<W>(lines + g * stride + n - W);
        each_whole_pack<W, T>(
            n,
            [&](Index k) SKCD_LAMBDA {
                SKCD_UNROLL for (int g = 0; g < GROUP; g++) skcd_prefetch(lines + g * stride + k + ahead);
            },
            [&](Index k) SKCD_LAMBDA {
                const SKCD_PACK(W) part = load<W>(v + k);
                SKCD_UNROLL for (int g = 0; g < GROUP; g++) sums[g] += load<W>(lines + g * stride + k) * part;
            });
        SKCD_UNROLL for (int g = 0; g < GROUP; g++) out[i + g] += add_lanes<W>(sums[g]);
    }
    for (; i < count; i++, lines += stride) out[i] += run_dot<W>(n, lines, v);
}

/* out += sum of factors[i] * line i. Lines whose factor is zero are not read. */
template <int W, class T>
SKCD_INLINE void panel_sums(Index count, Index n, const T *lines, Index stride, const double *factors,
                            double *out) {
    const int GROUP = 8;
    const T *chosen[GROUP];
    double weights[GROUP];
    int found = 0;
    /* A tile that is this small has just been read, and the next one follows it. */
    const bool is_tile = n == stride && count * n * sizeof(T) < CACHED_BYTES;
    const Index ahead = (is_tile ? count : lines_ahead<T>(GROUP, n)) * stride;
    for (Index i = 0; i < count; i++) {
        chosen[found] = lines + i * stride, weights[found] = factors[i];
        if ((found += factors[i] != 0) < GROUP) continue;
        found = 0;
        const auto sum_at = [&](Index k) SKCD_LAMBDA {
            SKCD_PACK(W) sum = {};
            SKCD_UNROLL for (int g = 0; g < GROUP; g++) sum += weights[g] * load<W>(chosen[g] + k);
            return sum;
        };
        if (n >= W) {
            /* The last pack overlaps the one before, and both have the same sums there. */
            const SKCD_PACK(W) end = load<W>(out + n - W) + sum_at(n - W);
            each_whole_pack<W, T>(
                n - 1,
                [&](Index k) SKCD_LAMBDA {
                    SKCD_UNROLL for (int g = 0; g < GROUP; g++) skcd_prefetch(chosen[g] + k + ahead);
                },
                [&](Index k) SKCD_LAMBDA { store(out + k, load<W>(out + k) + sum_at(k)); });
            store(out + n - W, end);
        }
        for (Index k = 0; n < W && k < n; k++) {
            double sum = 0;
            SKCD_UNROLL for (int g = 0; g < GROUP; g++) sum += weights[g] * chosen[g][k];
            out[k] += sum;
        }
    }
    for (int g = 0; g < found; g++) run_axpy<W>(n, weights[g], chosen[g], out);
}

template <int W>
SKCD_INLINE void skcd_panel_of(bool sums, int value_size, Index count, Index n, const void *lines,
                               Index stride, const double *v, double *out) {
    if (sums && value_size == 4) panel_sums<W>(count, n, (const float *)lines, stride, v, out);
    else if (sums) panel_sums<W>(count, n, (const double *)lines, stride, v, out);
    else if (value_size == 4) panel_dots<W>(count, n, (const float *)lines, stride, v, out);
    else panel_dots<W>(count, n, (const double *)lines, stride, v, out);
}
SKCD_KERNEL(void, skcd_panel,
            (bool sums, int value_size, Index count, Index n, const void *lines, Index stride,
             const double *v, double *out),
            (sums, value_size, count, n, lines, stride, v, out))

/* `axpy_moments` for each line i, with h[i] or 1 and v[i] or 0. Returns how many it has added. */
template <int W, class T>
SKCD_INLINE Index panel_moments(Index count, Index n, const T *lines, const double *h, const double *v,
                                double *sums, Index apart) {
    const int GROUP = 4;
    const Index ahead = lines_ahead<T>(GROUP, n) * n;
    Index i = 0;
    for (; n >= W && i + GROUP <= count; i += GROUP, lines += GROUP * n) {
        double weights[GROUP], slopes[GROUP];
        SKCD_UNROLL for (int g = 0; g < GROUP; g++) weights[g] = h ? h[i + g] : 1, slopes[g] = v ? v[i + g] : 0;
        const auto add = [&](Index k, SKCD_PACK(W) *own) SKCD_LAMBDA {
            SKCD_UNROLL for (int m = 0; m < 3; m++) own[m] = load<W>(sums + m * apart + k);
            SKCD_UNROLL for (int g = 0; g < GROUP; g++) {
                skcd_prefetch(lines + g * n + k + ahead);
                const SKCD_PACK(W) entries = load<W>(lines + g * n + k), weighted = weights[g] * entries;
                own[0] += weighted, own[1] += weighted * entries, own[2] += slopes[g] * entries;
            }
        };
        SKCD_PACK(W) own[3], end[3];
        add(n - W, end);
        for (Index k = 0; k + W < n; k += W) {
            add(k, own);
            SKCD_UNROLL for (int m = 0; m < 3; m++) store(sums + m * apart + k, own[m]);
        }
        SKCD_UNROLL for (int m = 0; m < 3; m++) store(sums + m * apart + n - W, end[m]);
    }
    return i;
}
template <int W, class... A>
SKCD_INLINE Index skcd_panel_moments_of(int value_size, Index count, Index n, const void *lines, A... a) {
    if (value_size == 4) return panel_moments<W>(count, n, (const float *)lines, a...);
    return panel_moments<W>(count, n, (const double *)lines, a...);
}
SKCD_KERNEL(Index, skcd_panel_moments,
            (int value_size, Index count, Index n, const void *lines, const double *h, const double *v,
             double *sums, Index apart),
            (value_size, count, n, lines, h, v, sums, apart))

/* Dense segments are taken four at a time, which shares the traffic of the vector and keeps several
 * streams in flight. Those of the next four are requested meanwhile. */
enum { BUNDLE = 4 };

template <int W, class T>
SKCD_INLINE void bundle_dots(Index n, const T *const *x, const T *const *next, const double *v, double *out) {
    SKCD_PACK(W) sums[BUNDLE];
    const SKCD_PACK(W) end = load<W>(v + n - W) * last_lanes<W>(n % W);
    SKCD_UNROLL for (int g = 0; g < BUNDLE; g++) sums[g] = end * load<W>(x[g] + n - W);
    for (Index k = 0; k + W <= n; k += W) {
        const SKCD_PACK(W) part = load<W>(v + k);
        SKCD_UNROLL for (int g = 0; g < BUNDLE; g++) {
            skcd_prefetch(next[g] + k);
            sums[g] += part * load<W>(x[g] + k);
        }
    }
    SKCD_UNROLL for (int g = 0; g < BUNDLE; g++) out[g] = add_lanes<W>(sums[g]);
}

template <int W, class T>
SKCD_INLINE void bundle_sum(Index n, const T *const *x, const double *a, const double *h, double *v) {
    const auto moved = [&](Index k) SKCD_LAMBDA {
        SKCD_PACK(W) sum = {};
        SKCD_UNROLL for (int g = 0; g < BUNDLE; g++) sum += a[g] * load<W>(x[g] + k);
        return load<W>(v + k) + (h ? sum * load<W>(h + k) : sum);
    };
    const SKCD_PACK(W) end = moved(n - W);
    for (Index k = 0; k + W < n; k += W) store(v + k, moved(k));
    store(v + n - W, end);
}

/* Either own[k] += segment k . v, or v += h * the sum of own[k] * segment k. */
template <int W, class T>
SKCD_INLINE void bundles(bool adds, const Listing list, const double *h, double *v, double *own) {
    const auto segment = [&](Index k) { return list.table[list.step * (list.chosen ? list.chosen[k] : k)]; };
    for (Index k = 0; k < list.count;) {
        const T *x[BUNDLE], *next[BUNDLE];
        double numbers[BUNDLE] = {};
        Index found = 0;
        Segment first = segment(k);
        for (; k < list.count && found < BUNDLE; k++) {
            if (adds && own[k] == 0) continue;
            const Segment each = segment(k);
            if (!found) first = each;
            else if (each.offset != first.offset || each.size != first.size || each.size < W) break;
            x[found] = (const T *)(intptr_t)each.values, numbers[found++] = own[k];
        }
        if (found == 1 && adds) dense_axpy<W, T>(first, numbers[0], h, v);
        if (found == 1 && !adds) own[k - 1] += run_dot<W>(first.size, x[0], v + first.offset);
        if (found < 2) continue;
        for (Index g = found; g < BUNDLE; g++) x[g] = x[0];
        if (adds) {
            bundle_sum<W>(first.size, x, numbers, h ? h + first.offset : h, v + first.offset);
            continue;
        }
        for (Index g = 0; g < BUNDLE; g++)
            next[g] = k + g < list.n_known ? (const T *)(intptr_t)segment(k + g).values : x[0];
        bundle_dots<W>(first.size, x, next, v + first.offset, numbers);
        for (Index g = 0; g < found; g++) own[k - found + g] += numbers[g];
    }
}
template <int W, class... A> SKCD_INLINE void skcd_bundles_of(int value_size, A... a) {
    value_size == 4 ? bundles<W, float>(a...) : bundles<W, double>(a...);
}
SKCD_KERNEL(void, skcd_bundles,
            (int value_size, bool adds, const Listing *list, const double *h, double *v, double *own),
            (value_size, adds, *list, h, v, own))

/* With `width` vectors side by side in `table`, a multiple of 8: either own += x . table, or
 * table += x own'. Prefetches run on into the `n_following` entries after x, which come next. */
template <int W, class T, class I>
SKCD_INLINE void wide(bool scatters, const Segment x, Index n_following, Index width, double *table,
                      double *own) {
    typedef Format<T, I, false> F;
    const int PACKS = 8 / W, ahead = n_following ? RUN_AHEAD : AHEAD;
    for (Index left = 0; left < width; left += 8) {
        double *strip = table + x.offset * width + left;
        SKCD_PACK(W) held[PACKS], other[PACKS] = {};
        SKCD_UNROLL for (int j = 0; j < PACKS; j++) held[j] = load<W>(own + left + j * W);
        const auto request = [&](Index k) { skcd_prefetch(strip + F::at(x, k) * width); };
        for (Index k = 0; !n_following && k < std::min<Index>(ahead, x.size); k++) request(k);
        for (Index k = 0; k < x.size; k++) {
            double *row = strip + F::at(x, k) * width;
            if (k + ahead < x.size + n_following) request(k + ahead);
            SKCD_UNROLL for (int j = 0; j < PACKS; j++) {
                if (scatters) store(row + j * W, load<W>(row + j * W) + F::value(x, k) * held[j]);
                else other[j] += F::value(x, k) * load<W>(row + j * W);
            }
        }
        SKCD_UNROLL for (int j = 0; !scatters && j < PACKS; j++)
            store(own + left + j * W, held[j] + other[j]);
    }
}

template <int W, class T, class... A> SKCD_INLINE void wide_of_type(int index_size, A... a) {
    if (index_size == 0) wide<W, T, Consecutive>(a...);
    else if (index_size == 2) wide<W, T, uint16_t>(a...);
    else if (index_size == 4) wide<W, T, int32_t>(a...);
    else wide<W, T, int64_t>(a...);
}
template <int W, class... A> SKCD_INLINE void skcd_wide_of(int value_size, A... a) {
    if (value_size == 0) return wide_of_type<W, Ones>(a...);
    value_size == 4 ? wide_of_type<W, float>(a...) : wide_of_type<W, double>(a...);
}
SKCD_KERNEL(void, skcd_wide,
            (int value_size, int index_size, bool scatters, const Segment *x, Index n_following,
             Index width, double *table, double *own),
            (value_size, index_size, scatters, *x, n_following, width, table, own))

/* The same for eight dense segments over the same positions, which lie `step` apart in a list.
 * W of them share each row of the table, whose traffic would otherwise set the pace. */
template <int W, class T>
SKCD_INLINE void wide_band(bool scatters, const Segment *x, Index step, Index width, double *table,
                           double *own) {
    const int PACKS = 8 / W;
    const Index size = x->size;
    for (Index left = 0; left < width; left += 8)
        for (int first = 0; first < 8; first += W) {
            double *row = table + x->offset * width + left, *corner = own + first * width + left;
            const T *values[W];
            SKCD_PACK(W) held[W][PACKS];
            SKCD_UNROLL for (int g = 0; g < W; g++) {
                values[g] = (const T *)(intptr_t)x[(first + g) * step].values;
                SKCD_UNROLL for (int j = 0; j < PACKS; j++)
                    held[g][j] = load<W>(corner + g * width + j * W);
            }
            for (Index k = 0; scatters && k < size; k++, row += width)
                SKCD_UNROLL for (int j = 0; j < PACKS; j++) {
                    SKCD_PACK(W) sum = load<W>(row + j * W);
                    SKCD_UNROLL for (int g = 0; g < W; g++) sum += (double)values[g][k] * held[g][j];
                    store(row + j * W, sum);
                }
            for (Index k = 0; !scatters && k < size; k++, row += width)
                SKCD_UNROLL for (int j = 0; j < PACKS; j++) {
                    const SKCD_PACK(W) part = load<W>(row + j * W);
                    SKCD_UNROLL for (int g = 0; g < W; g++) held[g][j] += (double)values[g][k] * part;
                }
            SKCD_UNROLL for (int g = 0; g < W; g++)
                SKCD_UNROLL for (int j = 0; j < PACKS; j++)
                    if (!scatters) store(corner + g * width + j * W, held[g][j]);
        }
}
template <int W, class... A> SKCD_INLINE void skcd_wide_band_of(int value_size, A... a) {
    value_size == 4 ? wide_band<W, float>(a...) : wide_band<W, double>(a...);
}
SKCD_KERNEL(void, skcd_wide_band,
            (int value_size, bool scatters, const Segment *x, Index step, Index width,
             double *table, double *own),
            (value_size, scatters, x, step, width, table, own))
