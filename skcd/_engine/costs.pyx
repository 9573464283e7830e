"""The cost model. It counts and never times, so that fits repeat.

A cost is in units of the time to read one sparse entry, about a nanosecond. A matrix states the
costs of its own products.
"""

from libc.math cimport fabs, log

cdef double STEP_COST = 25  # of a block's step, which every thread pays in full
cdef double MEETING_COST = 600  # of one meeting of the threads, with the exchange of their shares
cdef double THREADED_PASS = 1e5  # the least pass that a team shares
cdef double BOOKKEEPING = 8  # for each coordinate, between two passes or at a check
cdef double CALL_COST = 400  # of the fixed work between two passes
cdef double ROUND_COST = 2e4  # of a small working set, with its Gram matrix and factor
cdef double TERM_COST = 8  # of the loss of one prediction, with its derivatives and its vectors
cdef double PRODUCT_COST = 0.05  # of a multiply-add within a factorisation
cdef double SOLVE_COST = 0.3  # for each entry of a factor, when it is read or rotated
cdef double GRAM_VISIT = 0.1  # for each entry of a Gram matrix in a pass, where many blocks rest
cdef double SHARED_GRAM_VISIT = 0.3  # the same for several outputs, whose states crowd the cache
cdef double ROW_PACKING = 1  # of scaling, centring and stretching an entry of a column
cdef Py_ssize_t FEW_ROWS = 300  # beyond which a system of the rows costs more passes than it saves
cdef double TYPICAL_PASSES = 8  # a subproblem rarely takes fewer
cdef double GRACE = 1.5  # times a Gram matrix's price, as passes on that are not free either
cdef double BOUND_PASSES = 400  # that a series of models with a mere bound on the Hessian may take
cdef double LONG_WAY = 5  # the logarithm of a fall in the error that takes that many, or more
cdef double LOG_ACCURACY = 10  # by which the error of a linear system has to fall
cdef double LARGEST_TAU = 256  # beyond it, meetings cost nothing worth saving
cdef double LONG_VISIT = 10  # meetings' worth for each thread, from which a τ of one is enough
cdef double LONG_TILED_VISIT = 0.6  # the same in tiles, whose visits share a meeting
cdef double RANKING = 4  # times the bookkeeping of a pass, for bounding every column's gradient
cdef double LEAST_ASPECT = 0.1  # its logarithm, as square matrices are rarely as bad as random ones
cdef int OUTPUTS_PER_PASS = 4  # whose arithmetic takes as long as reading the matrix
# What a coordinate costs over the iterations of a gradient method, and a copy of the matrix.
cdef double EMPTY_COLUMN_COST = 100, COPY_COST = 8, COPY_CALL_COST = 2e5

# Below these, solving to rounding level takes hardly longer than solving at all.
cdef double CHEAP_DENSE_PASS = 1700, CHEAP_SPARSE_PASS = 4000, CHEAP_VERTEX = 2e5
cdef double FEW_COUPLED = 96  # coefficients of several outputs, whose last digits take a factor
cdef double PIVOTING_COST = 0.1  # for the cube of the size of a vertex

cdef double FEW_COORDINATES = 40  # choosing among so few costs more than it saves
cdef double FEW_IF_CHEAP = 400  # there a choice saves little, and rounding would settle its ties
# In tall CSR with so few entries to a row, a gather costs more than a working set can save.
cdef double SHORT_ROW = 16
cdef double FIRST_SIZE = 54  # of a working set, which costs less than any check
# A first working set costs about a pass if it has one of so many columns, or one for so many rows.
cdef double COLUMNS_PER_MEMBER = 30, ROWS_PER_MEMBER = 8
cdef double GROWTH = 1.5  # new blocks for each free one, at most
cdef double EAGER_GROWTH = 4.5  # more, if all that joined were needed: then most violators will be
cdef double PER_FREED = 2  # new blocks for each that a round has freed, where they are dear
cdef double LEAST_ROOM = 0.15  # of the free blocks: to grow by less would take too many rounds
# Blocks that nearly violate come too, as the step to come may free them.
cdef double PER_VIOLATOR = 1.3, PER_FREE_BLOCK = 0.1, EXTRA_BLOCKS = 6
# The members that take little memory: so many, or one of so many blocks.
cdef Py_ssize_t SMALL_SET = 20_000, BLOCKS_PER_MEMBER = 24

# A rounded copy's doubt grows with the rows, to a tenth of a typical penalty at the most of them.
# Below the fewest, a check is mostly other work.
cdef Py_ssize_t FEWEST_ROUNDED_ROWS = 32, MOST_ROUNDED_ROWS = 10_000, FEWEST_ROUNDED_COLUMNS = 500

# C times a row's squares: below the first the dual's passes get no fewer, and past the second its
# digits are in doubt.
cdef double LEAST_STIFFNESS = 0.25, MOST_STIFFNESS = 1e4
cdef double BRIEF_STIFFNESS = 0.4  # up to which they are about five
cdef double NEAR_COLUMNS = 4e5  # whose coefficients stay near the core, in any order
cdef double DUAL_HANDICAP = 2  # where the dual is the wrong choice, it can be far slower
cdef double INTERIOR_PASSES = 0.05  # that root for each dense column, at which they cost the same
# The same for a sparse column, up to where the tallest data begins to lose by the dual.
cdef double SPARSE_PASSES = 0.007, MOST_SPARSE_PASSES = 1.3

cdef double PASSES_PER_FIT = 2, FIRST_PASSES = 3  # of a path and its start, gathering included
cdef double DENSE_FIT_PASSES = 8  # more, if no working set can help
cdef double MEMBER_COST = 4  # of an entry of a working set: its copy, and its own Gram matrix
cdef double TALL = 2  # rows for each column, from which a Gram matrix is the smaller
cdef int ROWS_PER_CURVATURE = 700, LEAST_SAMPLE = 20_000  # which leaves some to rare columns
# In a batch, which should hold those on a kink.
cdef int ROWS_PER_UNKNOWN = 10, ROWS_FOR_MAXIMUM = 3, SPARE_ROWS = 200


cdef double pass_overhead(Py_ssize_t size) noexcept nogil:
    return CALL_COST + BOOKKEEPING * size


cdef double check_cost(Matrix matrix, Py_ssize_t n_outputs) noexcept nogil:
    cdef double products = matrix.pass_cost * (1 + n_outputs // OUTPUTS_PER_PASS)
    cdef double loss = CALL_COST + TERM_COST * matrix.n_rows * n_outputs
    return products + pass_overhead(matrix.n_columns * n_outputs) + loss


cdef double newton_step_cost(double pass_cost, Py_ssize_t n_rows, Py_ssize_t size) noexcept nogil:
    """Beside its model: two products, two evaluations of the loss, and four short loops."""
    return 2 * pass_cost + 2 * (CALL_COST + TERM_COST * n_rows) + 4 * pass_overhead(size)


cdef double factor_cost(double size, double n_added, double n_removed) noexcept nogil:
    """Of bringing a Cholesky factor to this size, and solving with it once."""
    cdef double kept = size - n_added
    return (
        PRODUCT_COST * (size**2 * size - kept**2 * kept) / 6 + pass_overhead(<Py_ssize_t>size)
        + SOLVE_COST * size * (size * (1 + n_removed + min(n_added, 2.0) / 2) + 3 * n_added)
    )


cdef double joint_step_cost(Py_ssize_t n_samples, Py_ssize_t size) noexcept nogil:
    """Of the Hessian of all classes together, with its factor."""
    return PRODUCT_COST * n_samples * size * size / 2 + factor_cost(size, size, 0)


cdef double interior_step_cost(Matrix matrix, double gram) noexcept nogil:
    """A Gram matrix with its factor, six products, and as many loops over each side."""
    cdef double size = min(matrix.n_rows, matrix.n_columns)
    return gram + factor_cost(size, size, 0) + 6 * (
        matrix.pass_cost + pass_overhead(matrix.n_rows + matrix.n_columns)
    )


cdef double row_step_cost(Py_ssize_t n_rows, Py_ssize_t size) noexcept nogil:
    """Of a Newton step on so many coordinates, from the Gram matrix of the rows."""
    cdef double each = ROW_PACKING + PRODUCT_COST * n_rows / 2
    return each * size * n_rows + factor_cost(n_rows, n_rows, 0)


cdef bint row_steps_pay(Py_ssize_t n_rows, Py_ssize_t size) noexcept nogil:
    """Whether that matrix is the smaller for a working set, and a step is worth its price."""
    return n_rows < size and n_rows <= FEW_ROWS


cdef double secant_cost(double size) noexcept nogil:
    """Of a BFGS update: three products with a Gram matrix, and two changes to it."""
    return 5 * GRAM_VISIT * size * size


cdef Py_ssize_t row_period(Matrix matrix, Py_ssize_t size) noexcept nogil:
    """One row in so many gives the Hessian of these columns to a few percent."""
    return max(matrix.is_local * matrix.n_rows // (ROWS_PER_CURVATURE * size + LEAST_SAMPLE), 1)


cdef bint is_cheap(Matrix matrix, Py_ssize_t n_outputs=1) noexcept nogil:
    if n_outputs > 1 and matrix.n_columns * n_outputs > FEW_COUPLED:
        return False
    return matrix.pass_cost <= (CHEAP_SPARSE_PASS if matrix.is_sparse else CHEAP_DENSE_PASS)


cdef bint vertex_is_cheap(Matrix matrix) noexcept nogil:
    cdef double size = min(matrix.n_rows, matrix.n_columns)
    return check_cost(matrix, 1) + PIVOTING_COST * size**3 <= CHEAP_VERTEX


cdef bint screening_pays(Matrix matrix) noexcept nogil:
    cdef double least = RANKING * pass_overhead(matrix.n_columns) + THREADED_PASS
    return matrix.pass_cost > least


cdef bint rounding_pays(Matrix matrix) noexcept nogil:
    return not (matrix.is_sparse or is_cheap(matrix)) and (
        FEWEST_ROUNDED_ROWS <= matrix.n_rows <= MOST_ROUNDED_ROWS
        and matrix.n_columns >= FEWEST_ROUNDED_COLUMNS
    )


cdef bint repacking_pays(Matrix matrix, double stiffness) noexcept nogil:
    """For an SVM's dual, where C times a row's squares is this. The copy takes about two passes. It
    makes the rest faster and lets threads share them, which two cannot repay in a brief fit."""
    return stiffness > BRIEF_STIFFNESS or matrix.n_columns > NEAR_COLUMNS or matrix.n_threads > 2


cdef bint narrowing_pays(Matrix matrix, double n_empty) noexcept nogil:
    """Whether a gradient method should work on a copy without so many empty columns."""
    return EMPTY_COLUMN_COST * n_empty > COPY_COST * matrix.n_entries + COPY_CALL_COST


cdef bint choosing_pays(Matrix matrix, Py_ssize_t size) noexcept nogil:
    if (
        matrix.is_sparse and matrix.tile_height and size * size < matrix.n_rows
        and matrix.n_entries < SHORT_ROW * matrix.n_rows
    ):
        return False
    return size > (FEW_IF_CHEAP if is_cheap(matrix) else FEW_COORDINATES)


cdef Py_ssize_t n_joining(
    Py_ssize_t n_free, Py_ssize_t n_violating, Py_ssize_t n_rows, Py_ssize_t size,
    Py_ssize_t n_blocks, Py_ssize_t n_outputs, bint takes_all, double uptake,
) noexcept nogil:
    """How many blocks should join the free ones, if the share `uptake` of the last became free."""
    # A member takes a product with each of the columns or intercepts that it is coupled to.
    cdef double affordable = min(n_blocks, size // n_outputs) / COLUMNS_PER_MEMBER
    cdef double first = max(FIRST_SIZE, min(affordable, n_rows / ROWS_PER_MEMBER))
    cdef double room = max(first * n_blocks / size + EXTRA_BLOCKS, GROWTH * n_free)
    # A solution rarely has more columns than rows, and the last of them come slowly.
    cdef double spare = n_rows * n_blocks / (2.0 * size) - n_free if n_rows < size else n_blocks
    room = max(room, min((GROWTH + EAGER_GROWTH * uptake**4) * n_free, spare))
    cdef double wanted = PER_VIOLATOR * n_violating + PER_FREE_BLOCK * n_free + EXTRA_BLOCKS
    # Leaving out less than half of the blocks saves less than the round that it may cost.
    return <Py_ssize_t>(wanted if takes_all or 2 * room > n_blocks else min(room, wanted))


cdef Py_ssize_t room_in_gram(
    Matrix matrix, Py_ssize_t n_free, Py_ssize_t n_blocks, double intake, double share
) noexcept nogil:
    """How many blocks of dense columns may join, if a round has lately freed `intake`.

    They should not cost the set its Gram matrix. And each adds rows to it, though on wide data most
    violators merely resemble another: so beyond those likely needed, take only a check's worth,
    which is the `share` of a pass.
    """
    cdef double width = max(matrix.n_columns / <double>n_blocks, 1.0), room = n_blocks
    cdef double capacity = matrix.gram_capacity / width - n_free
    if matrix.is_sparse or not matrix.is_local:
        return n_blocks
    if n_free and matrix.n_columns > matrix.n_rows:
        room = share * matrix.pass_cost / (PRODUCT_COST * matrix.n_rows * n_free * width**2)
        room += PER_FREED * intake + EXTRA_BLOCKS
    return <Py_ssize_t>(room if capacity < LEAST_ROOM * n_free + 1 else min(room, capacity))


cdef Py_ssize_t largest_set(Py_ssize_t n_blocks) noexcept nogil:
    return max(SMALL_SET, n_blocks // BLOCKS_PER_MEMBER)


cdef Py_ssize_t depth_for(double check, Py_ssize_t n_outputs, double solve) noexcept nogil:
    """Solving ahead takes a larger working set, and loses the solves that follow a failed check.
    It saves readings of the matrix, which are the less of a check the more outputs share them."""
    cdef double saved = check / (1 + n_outputs // OUTPUTS_PER_PASS) + ROUND_COST
    return MAX_DEPTH if saved > solve / 2 else 1


cdef Budget column_budget(
    double gram, double column_pass, Py_ssize_t size, Py_ssize_t n_keys, double reuse, double spent,
    double left, bint lasts,
) noexcept nogil:
    """The work on columns that should come before a Gram matrix, which serves `reuse` solves, and
    probably more if it `lasts`.

    What was `spent` on columns lately foretells what is to come, unless the factor that is `left`
    for the error to fall is small. Passes that are about to finish may go on.
    """
    cdef double visit = GRAM_VISIT if size == n_keys else SHARED_GRAM_VISIT
    cdef double whole_pass = column_pass + pass_overhead(size)
    # It pays by the share of each pass that it saves or, at worst, by its Newton steps.
    cdef double saving = max(column_pass - visit * size * n_keys, 0.0) / whole_pass
    cdef double price = min(gram / (saving + 1e-300), gram + 2 * factor_cost(size, size, 0))
    cdef double share = min(1.0, reuse * log(max(left, 1.0)) / LONG_WAY)
    price /= reuse
    cdef double typical = TYPICAL_PASSES * whole_pass
    cdef double due = typical + spent if lasts else max(typical, spent)
    return Budget(price - share * due, GRACE * price / whole_pass)


cdef bint exact_model_pays(double gram, double column_pass) noexcept nogil:
    """Where columns give only a bound on the Hessian, and a Gram matrix the Hessian itself."""
    return gram < BOUND_PASSES * column_pass + THREADED_PASS


cdef bint needs_growth(
    double work, Py_ssize_t n_blocks, int n_threads, bint is_tiled
) noexcept nogil:
    """Whether `choose_team` depends on how β grows with τ, which takes work to find out."""
    cdef bint is_shared = n_threads > 1 and work * n_blocks > THREADED_PASS
    cdef double enough = (LONG_TILED_VISIT if is_tiled else LONG_VISIT) * MEETING_COST
    return is_shared and work / n_threads < enough


cdef Team choose_team(
    double work, Py_ssize_t n_blocks, int n_threads, bint is_tiled, Py_ssize_t fixed_tau,
    double growth,
) noexcept nogil:
    """Minimise the time of a visit, whose `work` the threads share, times the factor β by which
    more visits are needed."""
    cdef Team best = Team(1, 1)
    cdef Py_ssize_t tau = 1
    cdef double time, least = work + STEP_COST
    if fixed_tau or not needs_growth(work, n_blocks, n_threads, is_tiled):
        return Team(max(1, fixed_tau), n_threads if work * n_blocks > THREADED_PASS else 1)
    while tau <= min(LARGEST_TAU, <double>n_blocks):
        time = (1 + (tau - 1) * growth) * (work / n_threads + STEP_COST + MEETING_COST / tau)
        if time < least:
            best, least = Team(tau, n_threads), time
        tau *= 2
    return best


cdef bint has_short_columns(double work) noexcept nogil:
    """Whether reaching a column at random takes about as long as reading it."""
    return work < 2 * MEETING_COST


cdef double expected_iterations(double n_rows, double n_columns) noexcept nogil:
    """Of conjugate gradients on a random matrix of this shape, by Marchenko and Pastur's law."""
    return 2 * LOG_ACCURACY / max(fabs(log(n_rows / n_columns)), LEAST_ASPECT)


cdef double stiffest_dual(Matrix matrix, bint settles_soon) noexcept nogil:
    """The C times a row's squares up to which an SVM with a kink is sooner solved in its dual.

    The passes over n samples grow as the root of that, and the primal's factorisations cost as much
    as p² / n of them. Where the dual has no Gram matrix, interior points set a lower limit.
    A dual that `settles_soon` also beats the primal's first steps on sparse rows, however many.
    """
    cdef double passes = (<double>matrix.n_columns) ** 2 / (DUAL_HANDICAP * matrix.n_rows)
    if matrix.is_sparse and settles_soon:
        passes = max(passes, min(SPARSE_PASSES * matrix.n_columns, MOST_SPARSE_PASSES))
    if not matrix.is_sparse and matrix.n_rows > matrix.gram_capacity:
        passes = min(passes, INTERIOR_PASSES * matrix.n_columns)
    return min(passes * passes - LEAST_STIFFNESS, MOST_STIFFNESS)


cdef Py_ssize_t row_batch(Py_ssize_t n_rows, Py_ssize_t size, bint is_sum) noexcept nogil:
    """How many rows of a non-smooth loss to take at a time: several for each unknown, and for a
    sum the m that balances a sample of m rows against the n √(p / m) that it leaves in doubt."""
    if is_sum:
        return ROWS_PER_UNKNOWN * size + <Py_ssize_t>(n_rows ** (2.0 / 3) * (size + 1) ** (1.0 / 3))
    return ROWS_FOR_MAXIMUM * size + SPARE_ROWS


cdef bint summary_pays(Matrix matrix, double n_fits, bint is_dense_fit) except -1:
    """Whether the whole Gram matrix costs less than the passes that some fits would make."""
    cdef double size = matrix.n_columns
    if matrix.n_rows < TALL * size or size > matrix.gram_capacity or is_cheap(matrix):
        return False
    cdef double n_passes = FIRST_PASSES + PASSES_PER_FIT * n_fits + DENSE_FIT_PASSES * is_dense_fit
    cdef double members = MEMBER_COST * matrix.n_entries * min(FIRST_SIZE / size, 1.0)
    return 8 * size * size < matrix.n_bytes and (
        matrix.whole_gram_cost() < n_passes * check_cost(matrix, 1) + members
    )
