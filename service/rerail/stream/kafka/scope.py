"""Ending Kafka clients for certain.

aiokafka retries for ever once its broker is gone, also inside `stop()`. So a client gets a few seconds to stop, and
then every task that was started on its behalf is cancelled.
"""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from contextvars import ContextVar
from typing import Any

STOP_SECONDS = 3
CANCEL_ROUNDS = 20

_scopes: ContextVar[tuple[set[asyncio.Task[Any]], ...]] = ContextVar("scopes", default=())


@asynccontextmanager
async def task_scope() -> AsyncIterator[None]:
    """No task that is started inside, directly or by another such task, outlives the block."""
    asyncio.get_running_loop().set_task_factory(_create_task)
    tasks: set[asyncio.Task[Any]] = set()
    token = _scopes.set((*_scopes.get(), tasks))
    try:
        yield
    finally:
        _scopes.reset(token)
        # Some of aiokafka's tasks answer the first cancellation by waiting for others.
        for _ in range(CANCEL_ROUNDS):
            if not tasks:
                break
            for task in tasks:
                task.cancel()
                task.add_done_callback(ignore_outcome)
            await asyncio.wait(tasks, timeout=0.1)


async def briefly(stopping: Coroutine[Any, Any, Any]) -> None:
    """Give a client's `stop()` a few seconds, whatever comes of it."""
    task = asyncio.create_task(stopping)
    task.add_done_callback(ignore_outcome)
    await asyncio.wait([task], timeout=STOP_SECONDS)


def _create_task(loop: asyncio.AbstractEventLoop, coroutine: Any, /, **options: Any) -> asyncio.Task[Any]:
    task = asyncio.Task(coroutine, loop=loop, **options)
    for tasks in _scopes.get():
        tasks.add(task)
        task.add_done_callback(tasks.discard)
    return task


def ignore_outcome(task: asyncio.Task[Any]) -> None:
    if not task.cancelled():
        task.exception()
