from .._kernels.loss import Loss

class RoundedKink(Loss):
    def __init__(self, lower: float, upper: float, mirrored: bool, smoothing: float) -> None: ...
