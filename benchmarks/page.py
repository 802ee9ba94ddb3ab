"""How long the page keeps a user waiting, against the time of importing the libraries.

    python -m benchmarks.page [--quick]

It starts `hgt serve` on a made-up study with marks, and sends what the page's script sends.
"""

import argparse
import contextlib
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import pandas as pd

from benchmarks.commands import IMPORTS
from benchmarks.common import markdown

_SIZE, _ROUNDS = 4, 5


class Screen:
    """The screen of the round after the study's last."""

    def __init__(self, client: httpx.Client) -> None:
        self._client, self._address = client, f"/rounds/{_ROUNDS + 1}"
        self._teams: list[dict[str, Any]] = []
        self.load()

    def load(self) -> None:
        page = self._client.get(self._address).text
        for name in ("change-key", "version"):
            self._client.headers[f"x-{name}"] = re.findall(f'data-{name}="(.*?)"', page)[0]
        self._teams = json.loads(re.findall("data-start='(.*?)'", page)[0])["teams"]

    def draw(self) -> None:
        """Until the teams are saved, and their expected outcomes and rules are checked."""
        self._send("POST", "/draw")
        job = f"/jobs/round-{_ROUNDS + 1}"
        while not (state := self._client.get(job).raise_for_status().json())["finished"]:
            pass
        self._teams = state["result"]["teams"]
        self._client.headers["x-version"] = state["result"]["version"]
        self._send("POST", "/check")

    def move(self) -> None:
        """Swap two people: until that is saved, and checked."""
        first, second = (team["members"] for team in self._teams[:2])
        first[0], second[0] = second[0], first[0]
        self._client.headers["x-version"] = self._send("PUT", "")["version"]
        self._send("POST", "/check")

    def _send(self, method: str, path: str) -> Any:
        body = {"teams": self._teams, "absent": []}
        return (
            self._client.request(method, self._address + path, json=body).raise_for_status().json()
        )


def write_study(folder: Path, agents: int) -> None:
    rng = np.random.default_rng(0)
    names, levels = np.array([f"p{n:04}" for n in range(agents)]), rng.normal(70, 10, agents)
    pd.DataFrame({"agent": names, "group": rng.choice([*"ab"], agents)}).to_csv(
        folder / "roster.csv", index=False
    )
    for number in range(1, _ROUNDS + 1):
        teams = np.array_split(rng.permutation(agents), agents // _SIZE)
        table = pd.DataFrame([dict(enumerate(names[team])) for team in teams])
        table.columns = [f"agent_{letter}" for letter in "abcde"[: table.shape[1]]]
        table["outcome"] = [round(levels[team].mean() + rng.normal(0, 3)) for team in teams]
        table.assign(batch=number).to_csv(folder / f"round-{number}.csv", index=False)
    (folder / "study.toml").write_text(
        f'roster = "roster.csv"\nresults = ["round-*.csv"]\nsize = {_SIZE}\nbalance = ["group"]\n'
    )


@contextlib.contextmanager
def serving(folder: Path) -> Iterator[httpx.Client]:
    command = [sys.executable, "-m", "hgt_jax", "serve", str(folder), "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            address = server.stdout.readline().strip()
            origin = address.partition("/?")[0]
            with httpx.Client(base_url=origin, trust_env=False, timeout=None) as client:
                client.get(address)
                yield client
        finally:
            server.terminate()


def seconds(work: Callable[[], Any], repeats: int) -> list[float]:
    times = []
    for _ in range(repeats):
        begun = time.perf_counter()
        work()
        times.append(time.perf_counter() - begun)
    return times


def waits(agents: int, repeats: int) -> dict[str, list[float]]:
    with tempfile.TemporaryDirectory() as name:
        write_study(folder := Path(name), agents)
        begun = time.perf_counter()
        with serving(folder) as client:
            screen = Screen(client)
            times = {"start to first screen": [time.perf_counter() - begun]}
            screen.draw()
            times["start to first teams"] = [time.perf_counter() - begun]
            times["new teams"] = seconds(screen.draw, repeats)
            times["a move"] = seconds(screen.move, 3 * repeats)

            def after_an_outcome() -> None:
                table = pd.read_csv(path := folder / f"round-{_ROUNDS}.csv")
                table.loc[0, "outcome"] += 1
                table.to_csv(path, index=False)
                screen.load()
                screen.draw()

            times["new teams, learning first"] = seconds(after_an_outcome, repeats)
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the class alone, with few repeats")
    quick = parser.parse_args().quick
    importing = [sys.executable, *IMPORTS]
    imports = seconds(lambda: subprocess.run(importing, check=True), 1 if quick else 5)
    measured = {("", "importing the libraries"): imports}
    for agents, repeats in [(30, 2)] if quick else [(30, 7), (2000, 2)]:
        measured |= {(f"{agents:,}", work): times for work, times in waits(agents, repeats).items()}
    rows = [
        {
            "agents": agents,
            "work": work,
            "median, s": f"{statistics.median(times):.3f}",
            "range, s": f"{min(times):.3f} to {max(times):.3f}",
            "runs": len(times),
            "times the imports": f"{statistics.median(times) / statistics.median(imports):.3f}",
        }
        for (agents, work), times in measured.items()
    ]
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
