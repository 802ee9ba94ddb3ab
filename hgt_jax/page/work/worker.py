"""A second process for all that needs the model.

There it cannot hold up a request, and it can be stopped at any moment, which a thread in
compiled code cannot. It never writes the study's files, so stopping it loses nothing.
"""

import asyncio
import functools
import importlib
import itertools
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from hgt_jax.errors import InputError

Progress = Callable[[str], None]  # is told each stage of the work, as it begins


class StoppedError(InputError):
    """The worker was stopped, or ended, before it answered."""

    def __init__(self) -> None:
        super().__init__("The calculation stopped before it had finished. Please try again.")


class _Call(NamedTuple):
    answer: asyncio.Future[Any]
    progress: Progress


class Worker:
    """Calls the functions of a module in a process of its own, each call on its own thread.

    The module is given by name, because importing it here would take seconds.
    """

    def __init__(self, module: str) -> None:
        self._module = module
        self._numbers = itertools.count()
        self._calls: dict[int, _Call] = {}
        self._running: tuple[multiprocessing.process.BaseProcess, Connection] | None = None
        self._sending = threading.Lock()

    async def call(self, function: str, *arguments: Any, progress: Progress | None = None) -> Any:
        """The result of `function(progress, *arguments)`. Starts the process if need be."""
        _, connection = self._running = self._running or self._start()
        number, answer = next(self._numbers), asyncio.get_running_loop().create_future()
        self._calls[number] = _Call(answer, progress or (lambda stage: None))
        try:
            request = number, function, arguments
            await asyncio.to_thread(_send, connection, self._sending, request)
            return await answer
        finally:
            del self._calls[number]

    def stop(self) -> None:
        """End the process, and with it every call that is under way."""
        if self._running:
            self._running[0].kill()
        self._running = None
        for call in self._calls.values():
            if not call.answer.done():
                call.answer.set_exception(StoppedError())

    def _start(self) -> tuple[multiprocessing.process.BaseProcess, Connection]:
        context = multiprocessing.get_context("spawn")  # forking is unsafe beside threads
        ours, theirs = context.Pipe()
        process = context.Process(target=_answer_calls, args=(self._module, theirs), daemon=True)
        process.start()
        theirs.close()
        loop = asyncio.get_running_loop()
        threading.Thread(target=self._listen, args=(ours, loop), daemon=True).start()
        return process, ours

    def _listen(self, connection: Connection, loop: asyncio.AbstractEventLoop) -> None:
        try:
            while True:
                loop.call_soon_threadsafe(self._deliver, *connection.recv())
        except (EOFError, OSError):
            if self._running and self._running[1] is connection:  # it ended by itself
                loop.call_soon_threadsafe(self.stop)

    def _deliver(self, number: int, kind: str, content: Any) -> None:
        if (call := self._calls.get(number)) is None or call.answer.done():
            return
        if kind == "stage":
            call.progress(content)
        elif kind == "result":
            call.answer.set_result(content)
        else:
            call.answer.set_exception(content if kind == "refusal" else RuntimeError(content))


def _send(connection: Connection, lock: threading.Lock, message: Any) -> None:
    with lock:
        try:
            connection.send(message)
        except OSError:  # the other end is gone, which whoever listens to it finds out
            return


def _answer_calls(module_name: str, connection: Connection) -> None:
    """The worker's life. It ends with the server, even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the server to handle
    module = importlib.import_module(module_name)
    send = functools.partial(_send, connection, threading.Lock())

    def answer(number: int, function: str, arguments: tuple[Any, ...]) -> None:
        try:
            work = getattr(module, function)
            send((number, "result", work(lambda stage: send((number, "stage", stage)), *arguments)))
        except InputError as error:
            send((number, "refusal", error))
        except Exception:
            send((number, "fault", traceback.format_exc()))

    try:
        while True:
            threading.Thread(target=answer, args=connection.recv(), daemon=True).start()
    finally:
        os._exit(0)  # an orderly exit would wait for compiled code
