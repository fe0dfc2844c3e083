import numpy as np
from numpy.typing import NDArray

from lgpc_protocol.bytecode import Program

def run_series(
    program: Program, inputs: NDArray[np.float64], outputs: NDArray[np.float64], step: float
) -> None: ...
