"""`jax.jit` with the package's own options, which halve the time to compile on a CPU."""

import jax

from hgt_jax.runtime.devices import _compiler_options


def jit(function, **options):
    return jax.jit(function, compiler_options=_compiler_options("small"), **options)
