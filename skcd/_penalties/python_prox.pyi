from .._kernels.steps import Prox

class PythonProx(Prox):
    def raise_pending(self) -> None: ...
