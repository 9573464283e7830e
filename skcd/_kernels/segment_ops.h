/* The operations of segment.h for each format. Sums are kept in double whatever the values are. */
#include "segment.h"

/* With FAR, indices point into a vector much larger than the cache, so the entry that will be
 * needed AHEAD steps later is requested now. Independent lanes hide the wait for each sum. */
constexpr int AHEAD = 24, LANES = 4, FAR_LENGTH = 250000, SHORT_LINE = 24;
/* Prefetches that run on from line to line can afford to look further, and hide more of each wait. */
constexpr int RUN_AHEAD = 80;
/* The waits for scattered entries hold up the processor's own prefetching of values and indices,
 * so those are requested this many entries ahead. */
enum { STREAM_AHEAD = 256 };
/* So many lines with at most so many entries in all are read as one run. */
enum { RUN_LINES = 128, RUN_ENTRIES = 512 };
/* So many vectors share one reading of a line, with their sums and addresses in registers. */
enum { SHARING_VECTORS = 5 };

struct Consecutive {};
template <class I> SKCD_INLINE Index index_at(const Segment &x, Index k) {
    return ((const I *)(intptr_t)x.indices)[k];
}
template <> inline Index index_at<Consecutive>(const Segment &, Index k) { return k; }

/* The values of a matrix of indicators, which are never read. */
struct Ones {};
template <class T> constexpr Index value_bytes = sizeof(T);
template <> constexpr Index value_bytes<Ones> = 0;

template <class T, class I, bool FAR> struct Format {
    static double value(const Segment &x, Index k) {
        if constexpr (value_bytes<T> == 0) return 1;
        else return ((const T *)(intptr_t)x.values)[k];
    }
    static Index at(const Segment &x, Index k) { return index_at<I>(x, k); }
    static void request(const Segment &x, const double *v, Index stride, Index k) {
        if (FAR && k < x.size) skcd_prefetch(v + stride * at(x, k));
    }
    static void request_first(const Segment &x, const double *v, Index stride) {
        for (int k = 0; FAR && k < AHEAD; k++) request(x, v, stride, k);
    }
    static void stream_on(const Segment &x, Index k) {
        if (value_bytes<T>) skcd_prefetch(x.values + (k + STREAM_AHEAD) * value_bytes<T>);
        skcd_prefetch(x.indices + (k + STREAM_AHEAD) * (Index)sizeof(I));
    }
    static void stream(const Segment &x, Index k) {
        if (k + STREAM_AHEAD < x.size) stream_on(x, k);
    }
    /* This and the next take entries k to `last`, and their prefetches run on to the end of x. */
    template <int DISTANCE = AHEAD, class Term>
    static double sum(const Segment &x, Index k, Index last, const double *v, int stride, Term term) {
        double lanes[LANES] = {0}, total = 0;
        for (; k + LANES <= last; k += LANES) {
            stream(x, k);
            SKCD_UNROLL for (int lane = 0; lane < LANES; lane++) {
                request(x, v, stride, k + lane + DISTANCE);
                lanes[lane] += term(k + lane);
            }
        }
        for (; k < last; k++) request(x, v, stride, k + DISTANCE), total += term(k);
        return total + ((lanes[0] + lanes[2]) + (lanes[1] + lanes[3]));
    }
    /* A line's positions are distinct, so several entries can be read before any is written. */
    template <int DISTANCE = AHEAD, class Term>
    static void update(const Segment &x, Index k, Index last, double *__restrict v, Term term) {
        for (; k + LANES <= last; k += LANES) {
            Index places[LANES];
            double sums[LANES];
            stream(x, k);
            SKCD_UNROLL for (int lane = 0; lane < LANES; lane++) {
                request(x, v, 1, k + lane + DISTANCE);
                places[lane] = at(x, k + lane);
                sums[lane] = v[places[lane]] + term(k + lane);
            }
            SKCD_UNROLL for (int lane = 0; lane < LANES; lane++) v[places[lane]] = sums[lane];
        }
        for (; k < last; k++) request(x, v, 1, k + DISTANCE), v[at(x, k)] += term(k);
    }

    static double dot(const Segment *segment, const double *v) {
        const Segment x = *segment;
        request_first(x, v += x.offset, 1);
        return sum(x, 0, x.size, v, 1, [&](Index k) { return value(x, k) * v[at(x, k)]; });
    }
    static void axpy(const Segment *segment, double a, const double *h, double *v) {
        const Segment x = *segment;
        request_first(x, v += x.offset, 1);
        if (!h) return update(x, 0, x.size, v, [&](Index k) { return a * value(x, k); });
        h += x.offset;
        update(x, 0, x.size, v, [&](Index k) { return a * value(x, k) * h[at(x, k)]; });
    }
    static double dot_less(const Segment *segment, const double *v, const double *h, const double *m) {
        const Segment x = *segment;
        request_first(x, v += x.offset, 1);
        h += x.offset, m += x.offset;
        return sum(x, 0, x.size, v, 1, [&](Index k) {
            const Index i = at(x, k);
            return value(x, k) * (v[i] - h[i] * m[i]);
        });
    }
    static double pair_dot(const Segment *segment, double mix, const double *pairs) {
        const Segment x = *segment;
        request_first(x, pairs += 2 * x.offset, 2);
        return sum(x, 0, x.size, pairs, 2, [&](Index k) {
            return value(x, k) * (pairs[2 * at(x, k)] + mix * pairs[2 * at(x, k) + 1]);
        });
    }
    static void pair_axpy(const Segment *segment, double a, double b, const double *h,
                          double *__restrict pairs) {
        const Segment x = *segment;
        pairs += 2 * x.offset;
        for (Index k = 0; k < x.size; k++) {
            const Index i = at(x, k);
            const double entry = h ? value(x, k) * h[x.offset + i] : value(x, k);
            pairs[2 * i] += a * entry;
            pairs[2 * i + 1] += b * entry;
        }
    }
    template <class Term> static void moments(const Segment &x, double *sums, Term term) {
        double first[LANES] = {0}, second[LANES] = {0};
        const auto add = [&](int lane, Index k) {
            const double own = term(k);
            first[lane] += own, second[lane] += own * value(x, k);
        };
        Index k = 0;
        for (; k + LANES <= x.size; k += LANES) {
            stream(x, k);
            SKCD_UNROLL for (int lane = 0; lane < LANES; lane++) add(lane, k + lane);
        }
        for (; k < x.size; k++) add(0, k);
        sums[0] += (first[0] + first[2]) + (first[1] + first[3]);
        sums[1] += (second[0] + second[2]) + (second[1] + second[3]);
    }
    static void dot_moments(const Segment *segment, const double *h, const double *v, double *sums) {
        const Segment x = *segment;
        if (h) moments(x, sums, [&](Index k) { return value(x, k) * h[x.offset + at(x, k)]; });
        else moments(x, sums, [&](Index k) { return value(x, k); });
        sums[2] += v ? dot(segment, v) : 0;
    }
    static void axpy_moments(const Segment *segment, double h, double v, double *__restrict sums,
                             Index stride) {
        const Segment x = *segment;
        for (Index k = 0; k < x.size; k++) {
            request(x, sums, stride, k + AHEAD);
            double *own = sums + stride * (x.offset + at(x, k));
            const double entry = value(x, k);
            own[0] += h * entry, own[1] += h * entry * entry;
            if (stride > 2) own[2] += v * entry;
        }
    }
    static int64_t extract(const Segment *segment, const uint8_t *marks, const int32_t *places,
                           int32_t *__restrict slots, double *__restrict values) {
        const Segment x = *segment;
        int64_t found = 0;
        places += x.offset, marks += x.offset;
        /* Always write, then advance on a hit: a branch would be mispredicted half the time. */
        const auto test = [&](Index k) { slots[found] = (int32_t)k, found += marks[at(x, k)]; };
        Index first = 0;
        /* Lines are taken in order, so the prefetches run on into the next. */
        for (stream_on(x, 0); first + 2 * LANES <= x.size; first += 2 * LANES) {
            stream_on(x, first + 2 * LANES);
            SKCD_UNROLL for (int lane = 0; lane < 2 * LANES; lane++) test(first + lane);
        }
        for (; first < x.size; first++) test(first);
        for (Index k = 0; k < found; k++) {
            if (values) values[k] = value(x, slots[k]);
            slots[k] = places[at(x, slots[k])];
        }
        return found;
    }
    static int64_t select(const Segment *segment, const uint8_t *marks,
                          int64_t *__restrict positions, double *__restrict values) {
        const Segment x = *segment;
        int64_t found = 0;
        stream_on(x, 0);
        for (Index k = 0; k < x.size; k++) {
            const Index position = x.offset + at(x, k);
            positions[found] = position, values[found] = value(x, k);
            found += marks ? marks[position] : 1;
        }
        return found;
    }
    /* GROUP vectors share each reading of an index and a value. */
    template <int GROUP>
    static void dot_groups(const Segment &x, const double *v, Index stride, Index count, double *out) {
        for (; count >= GROUP; count -= GROUP, v += GROUP * stride, out += GROUP) {
            double sums[GROUP] = {0};
            for (Index k = 0; k < x.size; k++) {
                const double entry = value(x, k), *own = v + x.offset + at(x, k);
                SKCD_UNROLL for (int g = 0; g < GROUP; g++) sums[g] += entry * own[g * stride];
            }
            SKCD_UNROLL for (int g = 0; g < GROUP; g++) out[g] += sums[g];
        }
        if constexpr (GROUP > 2) dot_groups<GROUP - 1>(x, v, stride, count, out);
        else if (count) out[0] += dot(&x, v);
    }
    static void dot_each(const Segment *x, const double *v, Index stride, Index count, double *out) {
        dot_groups<SHARING_VECTORS>(*x, v, stride, count, out);
    }

    static void axpy_each(const Segment *x, const double *a, Index stride, Index count, double *v) {
        for (Index k = 0; k < count; k++)
            if (a[k] != 0) axpy(x, a[k], nullptr, v + k * stride);
    }

    static Segment up_to(const Segment *all, Index size) { return {all->values, all->indices, size, 0}; }

    /* Calls `entry` with each line and each of its entries, or `whole` with a line's ends. The end
     * of a very short line would be mispredicted, so there the line is looked up instead. */
    template <class Entry, class Whole>
    static void each_line(const int64_t *starts, Index count, Entry entry, Whole whole) {
        for (Index top = 0; top < count; top += RUN_LINES) {
            const Index bottom = std::min<Index>(top + RUN_LINES, count), first = starts[top];
            const Index size = starts[bottom] - first;
            if (size > RUN_ENTRIES) {
                for (Index line = top; line < bottom; line++) whole(line, starts[line], starts[line + 1]);
                continue;
            }
            uint8_t lines[RUN_ENTRIES + 1];
            memset(lines, 0, size);
            for (Index line = top; line < bottom; line++) lines[starts[line] - first] = line - top;
            for (Index k = 0, line = 0; k < size; k++)
                line = std::max<Index>(line, lines[k]), entry(top + line, first + k);
        }
    }

    /* A call for each short line would take longer than its entries. */
    static void dot_lines(const Segment *all, const int64_t *starts, Index count, const double *v,
                          double *__restrict out) {
        const Segment x = up_to(all, starts[count]);
        const auto term = [&](Index k) { return value(x, k) * v[at(x, k)]; };
        const auto entry = [&](Index line, Index k) { out[line] += term(k); };
        each_line(starts, count, entry, [&](Index line, Index k, Index last) {
            double total = 0;
            if (last - k > SHORT_LINE) total = sum<RUN_AHEAD>(x, k, last, v, 1, term);
            else for (stream_on(x, k); k < last; k++) total += term(k);
            out[line] += total;
        });
    }

    static void axpy_lines(const Segment *all, const int64_t *starts, Index count, const double *a,
                           double *__restrict v) {
        const Segment x = up_to(all, starts[count]);
        const auto entry = [&](Index line, Index k) { v[at(x, k)] += a[line] * value(x, k); };
        each_line(starts, count, entry, [&](Index line, Index k, Index last) {
            const double factor = a[line];
            const auto term = [&](Index k) { return factor * value(x, k); };
            if (factor == 0) return;
            if (last - k > SHORT_LINE) update<RUN_AHEAD>(x, k, last, v, term);
            else for (stream_on(x, k); k < last; k++) v[at(x, k)] += term(k);
        });
    }

    static void moment_lines(const Segment *all, const int64_t *starts, Index count,
                             const double *h, const double *v, double *sums) {
        const Segment x = up_to(all, starts[count]);
        const Index stride = v ? 4 : 2;
        const auto add = [&](Index k, double weight, double slope) {
            double *__restrict own = sums + stride * at(x, k);
            const double entry = value(x, k);
            own[0] += weight * entry, own[1] += weight * entry * entry;
            if (v) own[2] += slope * entry;
        };
        const auto entry = [&](Index line, Index k) { add(k, h ? h[line] : 1, v ? v[line] : 0); };
        each_line(starts, count, entry, [&](Index line, Index k, Index last) {
            const double weight = h ? h[line] : 1, slope = v ? v[line] : 0;
            /* With several sums to a position, even a vector of moderate length is FAR. */
            for (const bool is_long = last - k > SHORT_LINE && last + RUN_AHEAD <= x.size; is_long && k < last; k++) {
                skcd_prefetch(sums + stride * at(x, k + RUN_AHEAD));
                add(k, weight, slope);
            }
            for (; k < last; k++) request(x, sums, stride, k + RUN_AHEAD), add(k, weight, slope);
        });
    }

    static const SegmentOps *ops() {
        static const SegmentOps table = {
            dot,      axpy,      dot_less,  pair_dot,   pair_axpy,    dot_moments, axpy_moments,
            dot_each, axpy_each, dot_lines, axpy_lines, moment_lines, extract,     select};
        return &table;
    }
};

/* The dense operations that are worth vector instructions. */
template <int W, class T> SKCD_INLINE void dense_axpy(const Segment &x, double a, const double *h, double *v) {
    const T *values = (const T *)(intptr_t)x.values;
    if (!h) return run_axpy<W>(x.size, a, values, v + x.offset);
    const double *__restrict factors = h + x.offset;
    double *__restrict out = v + x.offset;
    for (Index k = 0; k < x.size; k++) out[k] += a * values[k] * factors[k];
}

template <int W, class T>
SKCD_INLINE double dense_dot_less(const Segment &x, const double *v, const double *h, const double *m) {
    const T *values = (const T *)(intptr_t)x.values;
    SKCD_PACK(W) sums[2] = {};
    Index k = 0;
    for (; k + 2 * W <= x.size; k += 2 * W)
        SKCD_UNROLL for (int half = 0; half < 2; half++) {
            const Index own = k + half * W, i = x.offset + own;
            sums[half] += load<W>(values + own) * (load<W>(v + i) - load<W>(h + i) * load<W>(m + i));
        }
    const Segment rest = {(intptr_t)(values + k), 0, x.size - k, x.offset + k};
    return add_lanes<W>(sums[0] + sums[1]) + Format<T, Consecutive, false>::dot_less(&rest, v, h, m);
}

/* Half a pack of values, each twice, to go with a pack of pairs. */
template <int W, class T> SKCD_INLINE SKCD_PACK(W) load_twice(const T *values) {
    double lanes[W];
    SKCD_UNROLL for (int lane = 0; lane < W; lane++) lanes[lane] = values[lane / 2];
    return load<W>(lanes);
}

template <int W> SKCD_INLINE SKCD_PACK(W) alternate(double first, double second) {
    double lanes[W];
    SKCD_UNROLL for (int lane = 0; lane < W; lane++) lanes[lane] = lane % 2 ? second : first;
    return load<W>(lanes);
}

template <int W, class T>
SKCD_INLINE double dense_pair_dot(const Segment &x, double mix, const double *pairs) {
    const T *values = (const T *)(intptr_t)x.values;
    SKCD_PACK(W) sums[2] = {};
    Index k = 0;
    for (; W > 1 && k + W <= x.size; k += W)
        SKCD_UNROLL for (int half = 0; half < 2; half++) {
            const Index own = k + half * W / 2;
            sums[half] += load_twice<W>(values + own) * load<W>(pairs + 2 * (x.offset + own));
        }
    const Segment rest = {(intptr_t)(values + k), 0, x.size - k, x.offset + k};
    return add_lanes<W>((sums[0] + sums[1]) * alternate<W>(1, mix)) +
           Format<T, Consecutive, false>::pair_dot(&rest, mix, pairs);
}

template <int W, class T>
SKCD_INLINE void dense_pair_axpy(const Segment &x, double a, double b, const double *h, double *pairs) {
    const T *values = (const T *)(intptr_t)x.values;
    const SKCD_PACK(W) factors = alternate<W>(a, b);
    Index k = 0;
    for (; W > 1 && k + W / 2 <= x.size; k += W / 2) {
        double *own = pairs + 2 * (x.offset + k);
        const SKCD_PACK(W) entries = load_twice<W>(values + k);
        store(own, load<W>(own) + factors * (h ? entries * load_twice<W>(h + x.offset + k) : entries));
    }
    const Segment rest = {(intptr_t)(values + k), 0, x.size - k, x.offset + k};
    Format<T, Consecutive, false>::pair_axpy(&rest, a, b, h, pairs);
}

template <int W, class T>
SKCD_INLINE void dense_dot_moments(const Segment &x, const double *h, const double *v, double *sums) {
    const T *values = (const T *)(intptr_t)x.values;
    SKCD_PACK(W) first = {}, second = {}, third = {};
    Index k = 0;
    for (; k + W <= x.size; k += W) {
        skcd_prefetch(values + k + 2 * STREAM_AHEAD);
        const SKCD_PACK(W) entries = load<W>(values + k);
        const SKCD_PACK(W) terms = h ? entries * load<W>(h + x.offset + k) : entries;
        first += terms, second += terms * entries;
        if (v) third += entries * load<W>(v + x.offset + k);
    }
    sums[0] += add_lanes<W>(first), sums[1] += add_lanes<W>(second), sums[2] += add_lanes<W>(third);
    const Segment rest = {(intptr_t)(values + k), 0, x.size - k, x.offset + k};
    if (rest.size) Format<T, Consecutive, false>::dot_moments(&rest, h, v, sums);
}

template <int W, class T>
SKCD_INLINE void dense_axpy_moments(const Segment &x, double h, double v, double *sums, Index stride) {
    const T *values = (const T *)(intptr_t)x.values;
    double *__restrict first = sums + x.offset, *__restrict second = first + stride,
                       *__restrict third = second + stride;
    for (Index k = 0; k < x.size; k++) {
        const double entry = values[k];
        first[k] += h * entry, second[k] += h * entry * entry, third[k] += v * entry;
    }
}

#define SKCD_DENSE_FORMAT(T)                                                                      \
    template <int W> SKCD_INLINE double T##_dot_of(const Segment *x, const double *v) {           \
        return run_dot<W>(x->size, (const T *)(intptr_t)x->values, v + x->offset);                \
    }                                                                                             \
    SKCD_KERNEL(double, T##_dot, (const Segment *x, const double *v), (x, v))                     \
    template <int W, class... A> SKCD_INLINE void T##_axpy_of(A... a) { dense_axpy<W, T>(a...); } \
    SKCD_KERNEL(void, T##_axpy, (const Segment *x, double a, const double *h, double *v),         \
                (*x, a, h, v))                                                                    \
    template <int W, class... A> SKCD_INLINE double T##_less_of(A... a) {                         \
        return dense_dot_less<W, T>(a...);                                                        \
    }                                                                                             \
    SKCD_KERNEL(double, T##_less,                                                                 \
                (const Segment *x, const double *v, const double *h, const double *m),            \
                (*x, v, h, m))                                                                    \
    template <int W, class... A> SKCD_INLINE void T##_along_of(A... a) {                          \
        dense_dot_moments<W, T>(a...);                                                            \
    }                                                                                             \
    SKCD_KERNEL(void, T##_along, (const Segment *x, const double *h, const double *v, double *s), \
                (*x, h, v, s))                                                                    \
    template <int W, class... A> SKCD_INLINE void T##_across_of(A... a) {                         \
        dense_axpy_moments<W, T>(a...);                                                           \
    }                                                                                             \
    SKCD_KERNEL(void, T##_across, (const Segment *x, double h, double v, double *s, Index n),     \
                (*x, h, v, s, n))                                                                 \
    template <int W, class... A>                                                                  \
    SKCD_INLINE void T##_dots_of(const Segment *x, const double *v, A... a) {                     \
        run_dot_each<W, 8>(x->size, (const T *)(intptr_t)x->values, v + x->offset, a...);       \
    }                                                                                             \
    SKCD_KERNEL(void, T##_dots, (const Segment *x, const double *v, Index s, Index n, double *o), \
                (x, v, s, n, o))                                                                  \
    template <int W>                                                                              \
    SKCD_INLINE void T##_axpys_of(const Segment x, const double *a, Index s, Index n, double *v) { \
        for (Index k = 0; k < n; k++)                                                             \
            if (a[k] != 0) dense_axpy<W, T>(x, a[k], nullptr, v + k * s);                         \
    }                                                                                             \
    SKCD_KERNEL(void, T##_axpys, (const Segment *x, const double *a, Index s, Index n, double *v), \
                (*x, a, s, n, v))                                                                 \
    template <int W, class... A> SKCD_INLINE double T##_pair_dot_of(A... a) {                     \
        return dense_pair_dot<W, T>(a...);                                                        \
    }                                                                                             \
    SKCD_KERNEL(double, T##_pair_dot, (const Segment *x, double m, const double *p), (*x, m, p))  \
    template <int W, class... A> SKCD_INLINE void T##_pair_axpy_of(A... a) {                      \
        dense_pair_axpy<W, T>(a...);                                                              \
    }                                                                                             \
    SKCD_KERNEL(void, T##_pair_axpy,                                                              \
                (const Segment *x, double a, double b, const double *h, double *p),               \
                (*x, a, b, h, p))                                                                 \
    static const SegmentOps T##_dense = {                                                         \
        T##_dot,    T##_axpy, T##_less, T##_pair_dot, T##_pair_axpy, T##_along,                   \
        T##_across, T##_dots, T##_axpys};
SKCD_DENSE_FORMAT(float)
SKCD_DENSE_FORMAT(double)

template <class T> static const SegmentOps *sparse_ops(int index_size, int64_t length) {
    if (index_size == 2) return Format<T, uint16_t, false>::ops();
    if (index_size == 8) return Format<T, int64_t, true>::ops();
    return length > FAR_LENGTH ? Format<T, int32_t, true>::ops() : Format<T, int32_t, false>::ops();
}

/* Sizes are in bytes. For indices 0 means dense, and for values ones. `length` is a line's. */
static const SegmentOps *skcd_ops_for(int value_size, int index_size, int64_t length) {
    if (index_size == 0) return value_size == 4 ? &float_dense : &double_dense;
    if (value_size == 0) return sparse_ops<Ones>(index_size, length);
    return value_size == 4 ? sparse_ops<float>(index_size, length)
                           : sparse_ops<double>(index_size, length);
}
