/* The operations of segment.h for one format. Include with VALUE and NAME(op) defined, and with
 * INDEX defined for a sparse format. Sums are kept in double whatever VALUE is. */

#ifdef INDEX
#define TARGET
#define LANES 4
#define AT(k) ((const INDEX *)(intptr_t)x.indices)[k]
#else
#define TARGET SKCD_CLONED
#define LANES 8
#define AT(k) (k)
#endif
#define X(k) ((double)((const VALUE *)(intptr_t)x.values)[k])

/* With FAR, indices point into a vector much larger than the cache, so the entry of
 * `vector` that will be needed AHEAD steps later is requested now. */
#define AHEAD 24
#ifdef FAR
#define REQUEST(vector, stride, k) \
    if ((k) < x.size) skcd_prefetch(vector + stride * (int64_t)AT(k))
#else
#define REQUEST(vector, stride, k)
#endif
#define BEGIN(vector, stride)    \
    const Segment x = *segment;  \
    vector += stride * x.offset; \
    for (int first = 0; first < AHEAD && first < x.size; first++) { REQUEST(vector, stride, first); }

/* Independent lanes let the compiler vectorise a sum without licence to reorder it. */
#define SUM(total, vector, stride, TERM)                                                     \
    do {                                                                                     \
        double lanes[LANES] = {0};                                                           \
        int64_t k = 0;                                                                       \
        for (; k + LANES <= x.size; k += LANES)                                              \
            for (int lane = 0; lane < LANES; lane++) {                                       \
                REQUEST(vector, stride, k + lane + AHEAD);                                   \
                lanes[lane] += TERM(k + lane);                                               \
            }                                                                                \
        for (; k < x.size; k++) total += TERM(k);                                            \
        for (int lane = 0; lane < LANES / 2; lane++) lanes[lane] += lanes[lane + LANES / 2]; \
        for (int lane = 0; lane < LANES / 2; lane++) total += lanes[lane];                   \
    } while (0)

TARGET static double NAME(dot)(const Segment *segment, const double *v) {
    BEGIN(v, 1)
    double total = 0;
#define TERM(k) X(k) * v[AT(k)]
    SUM(total, v, 1, TERM);
#undef TERM
    return total;
}

TARGET static double NAME(pair_dot)(const Segment *segment, double mix, const double *pairs) {
    BEGIN(pairs, 2)
    double total = 0;
#define TERM(k) X(k) * (pairs[2 * (int64_t)AT(k)] + mix * pairs[2 * (int64_t)AT(k) + 1])
    SUM(total, pairs, 2, TERM);
#undef TERM
    return total;
}

/* A line's positions are distinct, so several entries can be read before any is written. */
#define UPDATE(TERM)                                                           \
    do {                                                                       \
        int64_t k = 0;                                                         \
        for (; k + LANES <= x.size; k += LANES) {                              \
            int64_t at[LANES];                                                 \
            double sums[LANES];                                                \
            for (int lane = 0; lane < LANES; lane++) {                         \
                REQUEST(v, 1, k + lane + AHEAD);                               \
                at[lane] = AT(k + lane);                                       \
                sums[lane] = v[at[lane]] + TERM(k + lane);                     \
            }                                                                  \
            for (int lane = 0; lane < LANES; lane++) v[at[lane]] = sums[lane]; \
        }                                                                      \
        for (; k < x.size; k++) v[AT(k)] += TERM(k);                           \
    } while (0)

TARGET static void NAME(axpy)(const Segment *segment, double a, const double *h,
                              double *__restrict v) {
    BEGIN(v, 1)
    if (h) {
        h += x.offset;
#define TERM(k) a * X(k) * h[AT(k)]
        UPDATE(TERM);
#undef TERM
    } else {
#define TERM(k) a * X(k)
        UPDATE(TERM);
#undef TERM
    }
}

TARGET static void NAME(pair_axpy)(const Segment *segment, double a, double b, const double *h,
                                   double *__restrict pairs) {
    const Segment x = *segment;
    pairs += 2 * x.offset;
    for (int64_t k = 0; k < x.size; k++) {
        int64_t i = AT(k);
        double value = h ? X(k) * h[x.offset + i] : X(k);
        pairs[2 * i] += a * value;
        pairs[2 * i + 1] += b * value;
    }
}

TARGET static void NAME(dot_moments)(const Segment *segment, const double *h, double *sums) {
    BEGIN(h, 1)
    double sum[LANES] = {0}, square[LANES] = {0};
    int64_t k = 0;
    for (; k + LANES <= x.size; k += LANES)
        for (int lane = 0; lane < LANES; lane++) {
            double term = X(k + lane) * h[AT(k + lane)];
            sum[lane] += term;
            square[lane] += term * X(k + lane);
        }
    for (; k < x.size; k++) {
        sum[0] += X(k) * h[AT(k)];
        square[0] += X(k) * X(k) * h[AT(k)];
    }
    for (int lane = 0; lane < LANES; lane++) {
        sums[0] += sum[lane];
        sums[1] += square[lane];
    }
}

TARGET static void NAME(axpy_moments)(const Segment *segment, double a, double *__restrict pairs) {
    BEGIN(pairs, 2)
    for (int64_t k = 0; k < x.size; k++) {
        REQUEST(pairs, 2, k + AHEAD);
        int64_t i = AT(k);
        double value = X(k);
        pairs[2 * i] += a * value;
        pairs[2 * i + 1] += a * value * value;
    }
}

static int64_t NAME(select)(const Segment *segment, const uint8_t *marks,
                            int64_t *__restrict entries) {
    const Segment x = *segment;
    int64_t found = 0;
    marks += x.offset;
    /* Always write, then advance on a hit: a branch here would be mispredicted half the time. */
    for (int64_t k = 0; k < x.size; k++) {
        entries[found] = k;
        found += marks[AT(k)];
    }
    return found;
}

static const SegmentOps NAME(ops) = {
    NAME(dot),         NAME(pair_dot),     NAME(axpy),   NAME(pair_axpy),
    NAME(dot_moments), NAME(axpy_moments), NAME(select),
};

#undef SUM
#undef REQUEST
#undef X
#undef AT
#undef LANES
#undef TARGET
#undef NAME
#undef INDEX
#undef FAR
