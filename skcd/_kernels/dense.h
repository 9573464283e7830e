/* Products of dense panels. They are ours, and not BLAS's, because they read float32 and add in
 * float64, and because BLAS's own threads could only be stopped for the whole process. */
#include "simd.h"

/* out[i][j] += sign * sum over k of a[i * across + k * along] * b[k][j].
 * The rows of b and out must have room for `width` rounded up to a multiple of 8. */
struct Product {
    Index height, width, depth;
    const void *a;
    bool a_is_single;
    Index across, along;
    const double *b;
    Index b_stride;
    double *out;
    Index out_stride;
    double sign;
    /* Row i needs only its entries up to `diagonal + i`. */
    Index diagonal;
    /* Memory that the caller will read next, which is requested meanwhile. */
    intptr_t upcoming, upcoming_end;
};

/* The processor does not follow a long stride by itself, nor dozens of streams. */
enum { STEPS_AHEAD = 12, TILES_AHEAD = 3 };

template <int W, int ROWS, int PACKS, class T>
SKCD_INLINE void register_tile(const Product &p, Index top, Index left, Index first, Index last) {
    SKCD_PACK(W) sums[ROWS][PACKS] = {};
    Index offsets[ROWS];
    SKCD_UNROLL for (int i = 0; i < ROWS; i++)
        offsets[i] = std::min(top + i, p.height - 1) * p.across;
    SKCD_UNROLL for (int i = 0; i < ROWS; i++)
        SKCD_UNROLL for (int j = 0; j < PACKS * W; j += 8)
            skcd_prefetch(p.out + (top + i) * p.out_stride + left + j);
    const T *a = (const T *)p.a + first * p.along;
    const double *b = p.b + first * p.b_stride + left;
    const bool is_tall = p.across == 1 && p.height > TILES_AHEAD * p.depth;
    intptr_t wanted = (intptr_t)(a + offsets[0] + (is_tall ? TILES_AHEAD * 8 : STEPS_AHEAD * p.along));
    Index step = p.along * sizeof(T);
    if (p.upcoming < p.upcoming_end) wanted = p.upcoming, step = 64;
    for (Index k = first; k < last; k++, a += p.along, b += p.b_stride, wanted += step) {
        skcd_prefetch(wanted);
        SKCD_PACK(W) row[PACKS];
        SKCD_UNROLL for (int j = 0; j < PACKS; j++) row[j] = load<W>(b + j * W);
        SKCD_UNROLL for (int i = 0; i < ROWS; i++) {
            const double factor = a[offsets[i]];
            SKCD_UNROLL for (int j = 0; j < PACKS; j++) sums[i][j] += factor * row[j];
        }
    }
    SKCD_UNROLL for (int i = 0; i < ROWS; i++) {
        if (top + i >= p.height) break;
        double *out = p.out + (top + i) * p.out_stride + left;
        SKCD_UNROLL for (int j = 0; j < PACKS; j++)
            store(out + j * W, load<W>(out + j * W) + p.sign * sums[i][j]);
    }
}

template <int W, int ROWS, class T, class... A>
SKCD_INLINE void register_band(Index needed, const Product &p, A... place) {
    if (W == 8 && needed > 16) register_tile<W, ROWS, 3, T>(p, place...);
    else if (W == 8 && needed > 8) register_tile<W, ROWS, 2, T>(p, place...);
    else if (needed > 0) register_tile<W, ROWS, 8 / W, T>(p, place...);
}

template <int W, class T> SKCD_INLINE void product_of_type(Product p) {
    /* The most that fits in the registers, and a strip of b that fits in the nearest cache. */
    const int ROWS = W == 8 ? 8 : W == 4 ? 6 : 2, STRIP = W == 8 ? 24 : 8;
    const Index DEPTH = p.along == 1 ? 512 : 160;
    for (Index first = 0; first < p.depth; first += DEPTH) {
        const Index last = std::min(first + DEPTH, p.depth);
        for (Index left = 0; left < p.width; left += STRIP)
            for (Index top = 0; top < p.height; top += ROWS) {
                const Index needed = std::min(p.width, p.diagonal + top + ROWS) - left;
                if (2 * (p.height - top) > ROWS) register_band<W, ROWS, T>(needed, p, top, left, first, last);
                else register_band<W, ROWS / 2, T>(needed, p, top, left, first, last);
                if (needed > 0) p.upcoming += 64 * (last - first);
            }
    }
}

/* With narrow registers, converting an entry takes longer than its products with one strip. So a
 * shallow panel meets two at once. Returns the product that is left. */
template <int W> SKCD_INLINE Product double_strips(Product p) {
    const int ROWS = 3, STRIP = 4 * W;
    if (W != 4 || p.along == 1 || p.diagonal < p.width) return p;
    for (; p.width >= STRIP; p.width -= STRIP, p.b += STRIP, p.out += STRIP)
        for (Index top = 0; top < p.height; top += ROWS)
            register_tile<W, ROWS, STRIP / W, float>(p, top, 0, 0, p.depth);
    return p;
}

template <int W> SKCD_INLINE void skcd_product_of(const Product *p) {
    p->a_is_single ? product_of_type<W, float>(double_strips<W>(*p)) : product_of_type<W, double>(*p);
}
SKCD_KERNEL(void, skcd_product, (const Product *p), (p))

/* R is upper triangular and row-major in all that follows. */
template <int W> SKCD_INLINE void skcd_forward_of(Index n, const double *R, Index stride, double *v) {
    for (Index i = 0; i < n; i++, R += stride + 1) {
        v[i] /= R[0];
        run_axpy<W>(n - i - 1, -v[i], R + 1, v + i + 1);
    }
}
SKCD_KERNEL(void, skcd_forward, (Index n, const double *R, Index stride, double *v),
            (n, R, stride, v))

template <int W> SKCD_INLINE void skcd_backward_of(Index n, const double *R, Index stride, double *v) {
    for (Index i = n - 1; i >= 0; i--) {
        const double *row = R + i * (stride + 1), inverse = 1 / row[0];
        /* The newest entry is kept out of the packs, which would have to wait for its store. */
        const Index near = std::min<Index>(n - i - 1, W);
        double rest = v[i] - run_dot<W>(n - i - 1 - near, row + 1 + near, v + i + 1 + near);
        for (Index k = near; k > 0; k--) rest -= row[k] * v[i + k];
        v[i] = rest * inverse;
    }
}
SKCD_KERNEL(void, skcd_backward, (Index n, const double *R, Index stride, double *v),
            (n, R, stride, v))

/* Finishes rows top to bottom, in columns from `known` to n, given that the rows above them have
 * been subtracted. Returns false at a pivot that is not above its floor. */
template <int W>
SKCD_INLINE bool skcd_eliminate_of(Index n, Index known, Index top, Index bottom, double *R,
                                   Index stride, const double *floors) {
    for (Index i = top; i < bottom; i++) {
        double *row = R + i * stride;
        const Index left = std::max(known, i);
        for (const double *above = R + top * stride; above < row; above += stride)
            run_axpy<W>(n - left, -above[i], above + left, row + left);
        if (i >= known && !(row[i] > floors[i])) return false;
        const double inverse = 1 / (i < known ? row[i] : std::sqrt(row[i]));
        for (Index k = left; k < n; k++) row[k] *= inverse;
    }
    return true;
}
SKCD_KERNEL(bool, skcd_eliminate,
            (Index n, Index known, Index top, Index bottom, double *R, Index stride,
             const double *floors),
            (n, known, top, bottom, R, stride, floors))

/* Deletes a column and restores the triangle by Givens rotations, which turn `half` too. */
template <int W>
SKCD_INLINE void skcd_remove_of(Index n, Index column, double *R, Index stride, double *half) {
    for (Index i = 0; i < n; i++) {
        const Index first = std::max(column, i - 1), rest = n - 1 - first;
        double *__restrict below = R + i * stride + first;
        memmove(below, below + 1, rest * sizeof(double));
        if (i <= column) continue;
        double *__restrict above = below - stride;
        const double inverse = 1 / std::sqrt(above[0] * above[0] + below[0] * below[0]);
        const double cosine = above[0] * inverse, sine = below[0] * inverse;
        for (Index k = 0; k < rest; k++) {
            const double upper = above[k];
            above[k] = cosine * upper + sine * below[k];
            below[k] = cosine * below[k] - sine * upper;
        }
        if (!half) continue;
        const double upper = half[i - 1];
        half[i - 1] = cosine * upper + sine * half[i];
        half[i] = cosine * half[i] - sine * upper;
    }
}
SKCD_KERNEL(void, skcd_remove, (Index n, Index column, double *R, Index stride, double *half),
            (n, column, R, stride, half))
