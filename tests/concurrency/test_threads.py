import asyncio
import threading

import pytest

from asyncgraph.concurrency.threads import offload


async def test_cancelling_waits_for_the_thread():
    loop, started, released, finished = asyncio.get_running_loop(), asyncio.Event(), threading.Event(), []

    def work():
        loop.call_soon_threadsafe(started.set)
        finished.append(released.wait(60))

    task = asyncio.create_task(offload(work))
    await started.wait()
    task.cancel()
    for _ in range(20):
        await asyncio.sleep(0)
    was_abandoned = task.done()
    released.set()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert (was_abandoned, finished) == (False, [True])


async def test_an_error_is_not_wrapped_in_a_group():
    with pytest.raises(ZeroDivisionError):
        await offload(divmod, 1, 0)
