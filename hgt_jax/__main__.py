"""`python -m hgt_jax` is the `hgt` command."""

from hgt_jax.cli import script

if __name__ == "__main__":
    script()
