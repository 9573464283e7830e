from .._kernels.loss import Loss

class Biweight(Loss):
    def __init__(self, scale: float = 1.0) -> None: ...
