"""A real `hgt serve` on loopback, and a client that speaks to it as the page's script does."""

import contextlib
import html
import io
import json
import re
import subprocess
import sys
import tomllib

import httpx
import pandas as pd

from hgt_jax import InputError, Study, tables
from hgt_jax.options import read_options

NAMES = [
    *("Ana", "Bo", "Cy", "Di", "Ed", "Flo", "Gus", "Hal", "Ivy", "Jo", "Kit", "Lu"),
]
FOURS = [NAMES[:4], NAMES[4:8], NAMES[8:]]
MIXED = [NAMES[start::3] for start in range(3)]


# The least that can be learned, for tests in which it does not matter what is.
BRIEF = "plain = true\ntypes = 1\neffort = 0.05\nfamily = 'gaussian'\n"


class Served:
    def __init__(self, folder):
        self.folder, self.origins = folder, []
        self.start()

    def start(self):
        """On a port of its own, also when it starts again."""
        options = ["--port", "0", "--no-browser"]
        command = [sys.executable, "-m", "hgt_jax", "serve", self.folder, *options]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().strip()
        self.origin = self.address.partition("/?")[0]
        self.origins.append(self.origin)

    def kill(self):
        with self.process:
            self.process.kill()

    def study(self, name=""):
        """As the command reads it."""
        return Study(**read_options(self.folder / name / "study.toml").study)

    def options(self):
        return tomllib.loads((self.folder / "study.toml").read_text("utf-8"))

    def marks(self, number):
        """As they stand in the round's file."""
        table = pd.read_csv(self.folder / f"round-{number}.csv", dtype=str, keep_default_na=False)
        return table["outcome"].tolist()

    def teams(self):
        """For each round, its teams."""
        results = self.study().results
        return [tables.members_of(rows) for _, rows in results.groupby("batch", sort=False)]

    def client(self):
        return httpx.Client(base_url=self.origin, trust_env=False, timeout=120)

    def files(self):
        paths = sorted(path for path in self.folder.rglob("*") if path.is_file())
        return {path.relative_to(self.folder).as_posix(): path.read_bytes() for path in paths}


@contextlib.contextmanager
def serving(folder):
    served = Served(folder)
    try:
        yield served
    finally:
        served.kill()


def workbook(**sheets):
    with pd.ExcelWriter(data := io.BytesIO()) as writer:
        for name, table in sheets.items():
            has_header = isinstance(table, dict | pd.DataFrame)
            if not has_header:
                table = [[*row, *[None] * (len(table[-1]) - len(row))] for row in table]
            pd.DataFrame(table).to_excel(writer, sheet_name=name, index=False, header=has_header)
    return data.getvalue()


class Tab:
    """One open tab, without a browser."""

    def __init__(self, served):
        self.http = served.client()
        self.http.get(served.address)
        self.open("/people")

    def open(self, address):
        response = self.http.get(address, follow_redirects=True, headers={"Accept": "text/html"})
        for name, header in (("change-key", "X-Change-Key"), ("version", "X-Version")):
            self.http.headers[header] = re.search(f'data-{name}="(.*?)"', response.text)[1]
        return html.unescape(response.text)

    def send(self, method, address, body=None, *, status=200, **options):
        """The answer, or the message if it is to be refused."""
        response = self.http.request(method, address, json=body, **options)
        assert response.status_code == status, response.text
        return self._note(response.json()) if status == 200 else response.text

    def give(self, data, action="use", status=200, **choices):
        answer = self.send("POST", f"/intake/{action}", content=data, params=choices, status=status)
        return html.unescape(answer["html"]) if action == "preview" else answer

    def start(self, number):
        """What the screen of a round is given."""
        page = self.http.get(f"/rounds/{number}").text
        self.open(f"/rounds/{number}")
        return json.loads(re.search("data-start='(.*?)'", page)[1])

    def put_teams(self, number, teams, absent=(), **options):
        listed = [
            t if isinstance(t, dict) else {"members": t, "task": "", "cells": {}} for t in teams
        ]
        return self.send("PUT", f"/rounds/{number}", {"teams": listed, "absent": absent}, **options)

    def put_outcomes(self, number, outcomes, grades="", **options):
        cells = [{"outcome": str(outcome)} for outcome in outcomes]
        body = {"cells": cells, "minimize": False, "grades": grades}
        return self.send("PUT", f"/rounds/{number}/outcomes", body, **options)

    def draw(self, number, teams=(), absent=()):
        self.send("POST", f"/rounds/{number}/draw", {"teams": teams, "absent": absent})
        while (response := self.http.get(f"/jobs/round-{number}")).is_success:
            if response.json()["finished"]:
                return self._note(response.json()["result"])
        raise InputError(response.text)

    def _note(self, answer):
        self.http.headers["X-Version"] = answer.get("version", self.http.headers["X-Version"])
        return answer
