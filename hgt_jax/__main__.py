"""`python -m hgt_jax` is the `hgt` command."""

from hgt_jax.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
