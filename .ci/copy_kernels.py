"""Gives an installed copy the checkout's compiled kernels, so that it need not compile them again.

Arguments: the installed `estimators` folder, the module to leave out, and the cache folder if the
kernels do not go beside the source. Numba ignores any whose source differs.
"""

import shutil
import sys
from pathlib import Path

from numba.core.caching import UserProvidedCacheLocator

checkout = Path(__file__).parents[1] / "estimators"
installed, left_out, *cache = sys.argv[1:]
for kernel in checkout.rglob("__pycache__/*.nb[ic]"):
    if not kernel.name.startswith(f"{left_out}."):
        package = Path(installed) / kernel.parents[1].relative_to(checkout)
        subpath = UserProvidedCacheLocator.get_suitable_cache_subpath(str(package / "__init__.py"))
        folder = Path(cache[0], subpath) if cache else package / "__pycache__"
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(kernel, folder)
