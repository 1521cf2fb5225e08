"""Keep arrays that compiled code writes to writable, wherever their object travels."""

from typing import Any

import numpy as np


class OwnsArrays:
    """An object that copies its array attributes when it is unpickled.

    joblib, Dask and Ray deliver large arrays read-only, or shared with other workers.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            vars(self)[name] = (
                np.array(value, order="C") if isinstance(value, np.ndarray) else value
            )
