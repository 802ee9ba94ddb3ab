"""Long work shows its progress, blocks nothing, and can be stopped."""

import asyncio
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.page.work.jobs import Errand
from hgt_jax.page.work.worker import StoppedError, Worker


def endless(progress):
    progress("begun")
    threading.Event().wait()


def identify(progress):
    return os.getpid()


def refuse(progress):
    raise InputError("Raise ", Option("size"), ".")


def crash(progress):
    os._exit(1)


def test_work_is_followed_overtaken_stopped_and_begun_again():
    async def scenario(worker):
        job = Errand(lambda progress: worker.call("endless", progress=progress))
        while (await job.state())["stage"] != "begun":
            pass
        first = await worker.call("identify")  # while the other call goes on
        job.task.cancel()
        worker.stop()
        assert await job.state() == {"finished": True, "result": None}
        assert await worker.call("identify") not in (first, os.getpid())

        with pytest.raises(InputError) as refusal:
            await worker.call("refuse")
        assert refusal.value.message.options == (Option("size"),)
        with pytest.raises(StoppedError):
            await worker.call("crash")
        assert await worker.call("identify")
        worker.stop()

    with ThreadPoolExecutor() as pool:  # Playwright may have this thread's event loop
        pool.submit(asyncio.run, scenario(Worker("tests.page.test_worker"))).result()
