from .._kernels.sample_loss import SampleLoss

class BiweightLoss(SampleLoss):
    def __init__(self, scale: float) -> None: ...
