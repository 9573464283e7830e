from .._kernels.loss import Loss

class Huber(Loss):
    def __init__(self, scale: float = 1.0) -> None: ...
