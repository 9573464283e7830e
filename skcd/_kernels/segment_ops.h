/* The operations of segment.h for one format. Include with VALUE and NAME(op) defined, and with
 * INDEX defined for a sparse format. Sums are kept in double whatever VALUE is. */

#ifdef INDEX
#define TARGET
#define LANES 4
#define AT(k) ((const INDEX *)(intptr_t)x->indices)[k]
#else
#define TARGET SKCD_CLONED
#define LANES 8
#define AT(k) (k)
#endif
#define X(k) ((double)((const VALUE *)(intptr_t)x->values)[k])

/* Independent lanes let the compiler vectorise a sum without licence to reorder it. */
#define SUM(total, TERM)                                                        \
    do {                                                                        \
        double lanes[LANES] = {0};                                              \
        int64_t k = 0;                                                          \
        for (; k + LANES <= x->size; k += LANES)                                \
            for (int lane = 0; lane < LANES; lane++) lanes[lane] += TERM(k + lane); \
        for (; k < x->size; k++) total += TERM(k);                              \
        for (int lane = 0; lane < LANES / 2; lane++) lanes[lane] += lanes[lane + LANES / 2]; \
        for (int lane = 0; lane < LANES / 2; lane++) total += lanes[lane];      \
    } while (0)

TARGET static double NAME(dot)(const Segment *x, const double *v) {
    double total = 0;
    v += x->offset;
#define TERM(k) X(k) * v[AT(k)]
    SUM(total, TERM);
#undef TERM
    return total;
}

TARGET static double NAME(weighted_dot)(const Segment *x, const double *h, const double *v) {
    double total = 0;
    h += x->offset;
    v += x->offset;
#define TERM(k) X(k) * h[AT(k)] * v[AT(k)]
    SUM(total, TERM);
#undef TERM
    return total;
}

TARGET static double NAME(pair_dot)(const Segment *x, double mix, const double *pairs) {
    double total = 0;
    pairs += 2 * x->offset;
#define TERM(k) X(k) * (pairs[2 * (int64_t)AT(k)] + mix * pairs[2 * (int64_t)AT(k) + 1])
    SUM(total, TERM);
#undef TERM
    return total;
}

TARGET static void NAME(axpy)(const Segment *x, double a, const double *h, double *__restrict v) {
    v += x->offset;
    if (h) {
        h += x->offset;
        for (int64_t k = 0; k < x->size; k++) v[AT(k)] += a * X(k) * h[AT(k)];
    } else {
        for (int64_t k = 0; k < x->size; k++) v[AT(k)] += a * X(k);
    }
}

TARGET static void NAME(pair_axpy)(const Segment *x, double a, double b, const double *h,
                                   double *__restrict pairs) {
    pairs += 2 * x->offset;
    for (int64_t k = 0; k < x->size; k++) {
        int64_t i = AT(k);
        double value = h ? X(k) * h[x->offset + i] : X(k);
        pairs[2 * i] += a * value;
        pairs[2 * i + 1] += b * value;
    }
}

TARGET static void NAME(dot_moments)(const Segment *x, const double *h, double *sums) {
    double sum = 0, square = 0;
    h += x->offset;
#define TERM(k) X(k) * h[AT(k)]
    SUM(sum, TERM);
#undef TERM
#define TERM(k) X(k) * X(k) * h[AT(k)]
    SUM(square, TERM);
#undef TERM
    sums[0] += sum;
    sums[1] += square;
}

TARGET static void NAME(axpy_moments)(const Segment *x, double a, double *__restrict pairs) {
    pairs += 2 * x->offset;
    for (int64_t k = 0; k < x->size; k++) {
        int64_t i = AT(k);
        double value = X(k);
        pairs[2 * i] += a * value;
        pairs[2 * i + 1] += a * value * value;
    }
}

static int64_t NAME(select)(const Segment *x, const int32_t *slot_of, int64_t *__restrict entries,
                            int32_t *__restrict slots) {
    int64_t found = 0;
    slot_of += x->offset;
    /* Always write, then advance on a hit: a branch here would be mispredicted half the time. */
    for (int64_t k = 0; k < x->size; k++) {
        int32_t slot = slot_of[AT(k)];
        entries[found] = k;
        slots[found] = slot;
        found += slot >= 0;
    }
    return found;
}

static const SegmentOps NAME(ops) = {
    NAME(dot),       NAME(weighted_dot), NAME(pair_dot),     NAME(axpy),
    NAME(pair_axpy), NAME(dot_moments),  NAME(axpy_moments), NAME(select),
};

#undef SUM
#undef X
#undef AT
#undef LANES
#undef TARGET
#undef NAME
#undef INDEX
