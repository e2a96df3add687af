"""Where aiokafka does harm and has no hook, a part of it is replaced. Its version is pinned for that."""

from functools import partial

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


def patch_aiokafka() -> None:
    fetcher.MemoryRecords = Fetched
    conn.OAuthAuthenticator = _TokenLogin
    # Or any client that still knows a deleted topic would have the broker make it again, with the wrong settings.
    client.MetadataRequest = partial(MetadataRequest, allow_auto_topic_creation=False)
