from .._kernels.sample_loss import SampleLoss

class HuberLoss(SampleLoss):
    def __init__(self, scale: float) -> None: ...
