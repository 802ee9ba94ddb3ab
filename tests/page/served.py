"""A real `hgt serve` on loopback, and a client that speaks to it as the page's script does."""

import contextlib
import html
import json
import re
import subprocess
import sys

import httpx

from hgt_jax import InputError

NAMES = [
    *("Ana", "Bo", "Cy", "Di", "Ed", "Flo", "Gus", "Hal", "Ivy", "Jo", "Kit", "Lu"),
]


class Served:
    def __init__(self, folder):
        self.folder = folder
        command = [sys.executable, "-m", "hgt_jax", "serve", folder, "--port", "0", "--no-browser"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().strip()
        self.origin = self.address.partition("/?")[0]

    def client(self):
        return httpx.Client(base_url=self.origin, trust_env=False, timeout=120)

    def files(self):
        paths = sorted(path for path in self.folder.rglob("*") if path.is_file())
        return {path.relative_to(self.folder).as_posix(): path.read_bytes() for path in paths}


@contextlib.contextmanager
def serving(folder):
    served = Served(folder)
    with served.process:
        try:
            yield served
        finally:
            served.process.terminate()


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
