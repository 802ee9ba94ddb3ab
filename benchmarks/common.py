"""What all benchmarks share: options, compiled code kept on disk, and tables."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path

import jax
import numpy as np
import pandas as pd

Part = Callable[[argparse.Namespace], pd.DataFrame]


def parser_for(summary: str | None, parts: Mapping[str, Part]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=summary)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--out", type=Path, default=Path("benchmarks/results"), help="a folder")
    return parser


def run_parts(
    parser: argparse.ArgumentParser, parts: Mapping[str, Part], cache: bool = True
) -> None:
    """Print each part's table, and keep it as Markdown in the output folder."""
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(parts)}")
    options.out.mkdir(parents=True, exist_ok=True)
    if cache and jax.config.jax_compilation_cache_dir is None:
        jax.config.update("jax_compilation_cache_dir", str(options.out / "compiled"))
    for name in options.parts or parts:
        text = markdown(parts[name](options))
        (options.out / f"{name}.md").write_text(text, encoding="utf-8")
        print(f"## {name}\n\n{text}", flush=True)


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.fillna("").to_numpy()]
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)


def with_error(values: pd.Series | np.ndarray | list[float], digits: int = 2) -> str:
    """Mean ± standard error."""
    values = pd.Series(values, dtype=float)
    return f"{values.mean():.{digits}f} ± {values.sem():.{digits}f}"


def later_regret(table: pd.DataFrame) -> pd.DataFrame:
    """Regret summed over all batches but the first: (scenario, rep) × policy."""
    later = table[table["batch"] > 1]
    return later.groupby(["scenario", "rep", "policy"], sort=False)["regret"].sum().unstack()
