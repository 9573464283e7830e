"""Fits on a cluster of local worker processes.

``python -m benchmarks.distributed out-of-core`` fits a Lasso to generated Parquet files that are
several times the workers' memory, and reports the client's peak memory.

``python -m benchmarks.distributed rounds`` compares rounds, bytes and time with the fit on one
machine, on generated sparse data or on ``--data X.npz --targets y.npy``.
"""

import argparse
import sys
import tempfile
import time
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import scipy.sparse as sp
from dask.utils import parse_bytes
from distributed import Client, LocalCluster, wait

import skcd

N_INFORMATIVE = 20
FILE_BYTES = 20e6


@contextmanager
def local_cluster(n_workers, memory_limit="auto"):
    with (
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            memory_limit=memory_limit,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    return result, time.perf_counter() - start


def peak_memory():
    """Return the most bytes that this process, which also runs the scheduler, has ever held."""
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def write_file(folder, n_rows, n_columns, seed):
    import pyarrow as pa
    import pyarrow.parquet as pq

    path = Path(folder, f"{n_columns}-{seed:06}.parquet")
    if path.exists():
        return path
    rng = np.random.default_rng(seed)
    columns = rng.random((n_columns, n_rows)) - 0.5
    y = columns[:N_INFORMATIVE].sum(axis=0) + rng.standard_normal(n_rows)
    table = pa.table({f"x{j}": column for j, column in enumerate(columns)} | {"y": y})
    draft = path.with_suffix(".part")
    pq.write_table(table, draft, compression=None, use_dictionary=False, write_statistics=False)
    return draft.rename(path)


def out_of_core(options):
    import dask.dataframe as dd

    memory = options.workers * parse_bytes(options.memory_limit)
    n_rows = int(FILE_BYTES / 8 / options.columns)
    n_files = int(np.ceil(options.ratio * memory / (8 * n_rows * options.columns)))
    with (
        nullcontext(options.keep) if options.keep else tempfile.TemporaryDirectory() as folder,
        local_cluster(options.workers, options.memory_limit) as client,
        dask.config.set({"skcd.client-budget": options.budget}),
    ):
        write = partial(write_file, folder, n_rows, options.columns)
        paths, seconds = timed(client.gather, client.map(write, range(n_files)))
        size, before = sum(path.stat().st_size for path in paths), peak_memory()
        print(
            f"{n_files * n_rows} x {options.columns}: {size / 1e9:.2f} GB ready in "
            f"{seconds:.0f} s, {size / memory:.1f} times the workers' memory",
            flush=True,
        )
        frame = dd.read_parquet(list(map(str, paths)))
        model, seconds = timed(skcd.ParallelLasso(0.01).fit, frame.drop(columns="y"), frame["y"])
        peak, plan = peak_memory(), model.plan_
        is_found = np.array_equal(np.flatnonzero(model.coef_), np.arange(N_INFORMATIVE))
        print(
            f"fit: {seconds:.0f} s, {plan.rounds} rounds, {plan.bytes_sent / 1e6:.0f} MB sent, "
            f"{plan.bytes_received / 1e6:.0f} MB received, converged: {model.converged_}, "
            f"gap: {model.dual_gap_:.1e}, true support: {is_found}\n"
            f"client's peak memory: {peak / 1e6:.0f} MB, {peak / size:.1%} of the data "
            f"({before / 1e6:.0f} MB before the fit)",
            flush=True,
        )


def load(options):
    if options.data:
        return sp.csr_array(sp.load_npz(options.data)), np.load(options.targets)
    rng = np.random.default_rng(0)
    shape = (options.rows, options.columns)
    X = sp.random_array(shape, density=options.density, format="csr", rng=rng)
    X.data -= 0.5
    signal = X @ (rng.standard_normal(shape[1]) * (rng.random(shape[1]) < 0.1))
    return X, signal + 0.5 * signal.std() * rng.standard_normal(shape[0])


def problems(X, y, tol):
    """Return estimators and their targets, with penalties at a tenth of what gives all zeros."""
    labels = y > (y.min() + y.max()) / 2 if len(np.unique(y)) == 2 else y > np.median(y)

    def strength(slopes):
        return 0.1 * np.abs(X.T @ (slopes - slopes.mean())).max() / len(y)

    return {
        "lasso": (skcd.ParallelLasso(strength(y), tol=tol), y),
        "elastic-net": (skcd.ParallelElasticNet(2 * strength(y), tol=tol), y),
        "group-lasso": (skcd.GroupLassoBCD(strength(y), groups=5, tol=tol), y),
        "logistic": (
            skcd.SparseLogisticRegression(C=1 / (len(y) * strength(labels)), tol=tol),
            labels,
        ),
        "svm": (skcd.AcceleratedSVMDual(C=0.1, tol=tol), labels),
        "l1-regression": (skcd.L1Regressor(strength(labels), tol=tol), y),
    }


def spread(client, X, n_chunks):
    """Put bands of rows on the workers."""
    bands = [X[rows[0] : rows[-1] + 1] for rows in np.array_split(range(X.shape[0]), n_chunks)]
    chunks = [
        da.from_delayed(dask.delayed(future), band.shape, X.dtype, meta=sp.csr_matrix((0, 0)))
        for future, band in zip(client.scatter(list(map(sp.csr_matrix, bands))), bands, strict=True)
    ]
    array = da.concatenate(chunks).persist()
    wait(array)
    return array


def rounds(options):
    X, y = load(options)
    print(f"{X.shape[0]} x {X.shape[1]}, {X.nnz} nonzeros, {options.workers} workers")
    print("problem        budget   rounds  MB sent  MB received  seconds  one machine  objective")
    with local_cluster(options.workers) as client:
        array = spread(client, X, options.workers)
        cases = problems(X, y, options.tol)
        skcd.ParallelLasso(1e9).fit(array, y)  # the workers import skcd
        for budget in options.budgets:
            for name in options.problems or cases:
                model, targets = cases[name]
                _, alone = timed(model.fit, X, targets)
                optimum = model.objective_
                budgets = {"client-budget": budget, "worker-budget": options.worker_budget}
                with dask.config.set(skcd=budgets):
                    _, seconds = timed(model.fit, array, targets)
                plan = model.plan_
                print(
                    f"{name:14} {budget:8} {plan.rounds:6} {plan.bytes_sent / 1e6:8.2f} "
                    f"{plan.bytes_received / 1e6:12.2f} {seconds:8.2f} {alone:12.3f} "
                    f"{model.objective_ / optimum - 1:+10.0e}",
                    flush=True,
                )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--workers", type=int, default=2)
    commands = parser.add_subparsers(required=True)

    command = commands.add_parser("out-of-core")
    command.set_defaults(run=out_of_core)
    command.add_argument("--memory-limit", default="600MB", help="of each worker")
    command.add_argument("--ratio", type=float, default=3.4, help="data over workers' memory")
    command.add_argument("--columns", type=int, default=400)
    command.add_argument("--budget", default="32MB", help="the client's budget")
    command.add_argument("--keep", help="an existing folder, to keep the files for further runs")

    command = commands.add_parser("rounds")
    command.set_defaults(run=rounds)
    command.add_argument("--data", help="a CSR matrix saved by scipy.sparse.save_npz")
    command.add_argument("--targets", help="its targets, saved by numpy.save")
    command.add_argument("--rows", type=int, default=5000)
    command.add_argument("--columns", type=int, default=1000)
    command.add_argument("--density", type=float, default=0.02)
    command.add_argument("--tol", type=float, default=1e-4)
    command.add_argument("--problems", nargs="+", help="names from the first column; default all")
    command.add_argument("--budgets", nargs="+", default=["256MB", "0"], help="the client's")
    command.add_argument("--worker-budget", help="0 lets no worker solve a working set alone")

    options = parser.parse_args()
    if options.run is rounds and bool(options.data) != bool(options.targets):
        parser.error("--data and --targets go together")
    options.run(options)


if __name__ == "__main__":
    main()
