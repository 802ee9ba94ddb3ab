"""Keeping compiled code on disk, for the command and the page. The Python API sets nothing."""

import os

import platformdirs


def keep_compiled_code() -> None:
    """Compiling takes longer than a small study does, so keep the result for next time.

    Call this before JAX is imported. It goes through the environment, so that a run that learns
    nothing need not import JAX, and so that child processes inherit it.
    """
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    folder = platformdirs.user_cache_path("hgt_jax")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
