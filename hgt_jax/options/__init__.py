"""The options that the command and the page share, and the file that holds them.

Nothing heavy is imported here, so a mistake in an option is reported at once.
"""

from hgt_jax.options.file import read_options
from hgt_jax.options.given import Options

__all__ = ["Options", "read_options"]
