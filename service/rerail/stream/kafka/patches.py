"""Where aiokafka does harm and has no hook, a part of it is replaced. Its version is pinned for that."""

import asyncio
from functools import partial
from weakref import ref

from aiokafka import client, conn
from aiokafka.consumer import fetcher
from aiokafka.errors import SaslAuthenticationFailed
from aiokafka.protocol.metadata import MetadataRequest

from rerail.stream.kafka.batches import Fetched


class _TokenLogin(conn.OAuthAuthenticator):  # type: ignore[misc]
    """A broker that refuses a token answers with its reason and no error code, which aiokafka takes for a yes."""

    async def step(self, payload: bytes | None) -> object:
        if payload:
            raise SaslAuthenticationFailed(payload.decode(errors="replace"))
        return await super().step(payload)


class _Link(conn.AIOKafkaConnection):  # type: ignore[misc]
    """A shared client connects in the task scope of whoever asks it next, and loses its reading task with that scope.

    aiokafka would go on sending over the connection, and never hear an answer.
    """

    @classmethod
    def _on_read_task_error(cls, self_ref: ref["_Link"], read_task: asyncio.Task[None]) -> None:
        super()._on_read_task_error(self_ref, read_task)
        if read_task.cancelled() and (link := self_ref()):
            link.close()


def patch_aiokafka() -> None:
    conn.AIOKafkaConnection = _Link
    fetcher.MemoryRecords = Fetched
    conn.OAuthAuthenticator = _TokenLogin
    # Or any client that still knows a deleted topic would have the broker make it again, with the wrong settings.
    client.MetadataRequest = partial(MetadataRequest, allow_auto_topic_creation=False)
