"""Every kind of rule and aim. A new one needs only a file here, whose class has a keyword."""

import importlib
import pkgutil

from hgt_jax.matching.demands import Demand

KINDS: list[type[Demand]] = [
    kind
    for file in pkgutil.iter_modules(__path__, f"{__name__}.")
    for kind in vars(importlib.import_module(file.name)).values()
    if isinstance(kind, type) and kind.__module__ == file.name and "keyword" in vars(kind)
]
