"""pandas, imported when it is first used: it takes longer to load than the whole core.

SciPy needs no such help. After ``import scipy``, ``scipy.stats`` is loaded on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["pd"]


class _Pandas:
    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module("pandas"), name)


if TYPE_CHECKING:
    import pandas as pd
else:
    pd = _Pandas()
