"""The page in the browser: a thin layer over `Study`, whose state is a folder of plain files.

A request passes the `guards`, and one of the `views` answers it from the folder's `contents`.
A change is a set of new files, which `folder` saves whole or not at all. Whatever needs the
model runs in the `worker`, a process of its own that can be stopped.
"""

from hgt_jax.page.server import serve

__all__ = ["serve"]
