from .._typing import Floats, Weights

class Loss:
    max_curvature: float
    quadratic: bool
    convex: bool
    def total_curvature(self, value: float, targets: Floats, weights: Weights) -> float: ...
    def along(
        self,
        predictions: Floats,
        direction: Floats | None,
        length: float,
        targets: Floats,
        weights: Weights,
        n_threads: int,
    ) -> tuple[float, float, float]: ...
    def total(
        self, predictions: Floats, targets: Floats, weights: Weights, n_threads: int
    ) -> float: ...
    def conjugate_total(
        self, slopes: Floats, targets: Floats, weights: Weights, n_threads: int
    ) -> float: ...
    def derivatives(
        self, predictions: Floats, targets: Floats, weights: Weights, n_threads: int
    ) -> Floats: ...
    def curvatures(
        self, predictions: Floats, targets: Floats, weights: Weights, n_threads: int
    ) -> Floats: ...
