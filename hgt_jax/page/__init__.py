"""The page in the browser: a thin layer over `Study`, whose state is a folder of plain files.

A request passes the `guards`, finds its study among the `classes`, and one of the `views` answers
it. The `store` reads the folder, and saves a change whole or not at all. What a change holds comes
from `changes`, or for an upload from `intake`. Whatever needs the model is `work` for a second
process, which can be stopped.
"""

from hgt_jax.page.server import serve

__all__ = ["serve"]
