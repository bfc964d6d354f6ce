"""Times a nonnegative factorisation and k-means beside scikit-learn.

    python3 -m pip install ".[sklearn]"
    python3 benches/products.py

optc's time includes compiling. scikit-learn is given the least effort at which its value is within 0.1% of optc's.
"""

import time
import warnings
from collections.abc import Callable, Iterable

import numpy as np
from sklearn.cluster import KMeans
from sklearn.decomposition import NMF

import optc

FACTORS = "param M\nvar W[rows(M), 8] >= 0\nvar H[8, cols(M)] >= 0\nminimize sum_squares(W * H - M)"
CLUSTERS = """param P\nvar C[10, cols(P)]
minimize sum(min(sum_squares(P[i, :] - C[j, :]) for j in 1:10) for i in 1:rows(P))"""


def timed(work: Callable[[], float]) -> tuple[float, float]:
    """The least time of three runs, and the value."""
    runs = []
    for _ in range(3):
        started, value = time.perf_counter(), work()
        runs.append((time.perf_counter() - started, value))
    return min(runs)


def race(name: str, ours: Callable[[], float], theirs: Callable[[int], float], efforts: Iterable[int]) -> None:
    seconds, best = timed(ours)
    for effort in efforts:
        other, value = timed(lambda: theirs(effort))  # noqa: B023
        if value <= 1.001 * best:
            break
    print(f"{name:22} optc {seconds:.2f} s for {best:.6g}; scikit-learn {other:.2f} s for {value:.6g}", end="")
    print(f" at effort {effort}; optc takes {seconds / other:.2g} times as long")


def main() -> None:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(1)
    M = rng.random((200, 8)) @ rng.random((8, 150)) + 0.05 * rng.random((200, 150))
    race(
        "200 x 150 at rank 8",
        lambda: optc.Model(FACTORS).set(M=M).solve().objective,
        lambda sweeps: float(NMF(8, max_iter=sweeps, tol=0).fit(M).reconstruction_err_ ** 2),
        [200, 1000, 3000, 10_000, 30_000],
    )
    for name, spread in [("10 clusters, apart", 4.0), ("10 clusters, mingled", 0.5)]:
        P = spread * rng.normal(size=(10, 10))[np.arange(5000) % 10] + 0.6 * rng.normal(size=(5000, 10))
        race(
            name,
            lambda: optc.Model(CLUSTERS).set(P=P).solve().objective,  # noqa: B023
            lambda starts: float(KMeans(10, n_init=starts, random_state=0).fit(P).inertia_),  # noqa: B023
            [1, 3, 10, 30],
        )


if __name__ == "__main__":
    main()
