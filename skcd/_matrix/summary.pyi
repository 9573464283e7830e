from .._typing import Floats
from .design import Design

class Summary:
    is_sound: bool
    def __init__(self, design: Design, joint: Floats) -> None: ...
