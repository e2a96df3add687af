"""Two requests of Kafka's protocol that aiokafka lacks, built from its own parts."""

from collections.abc import Collection, Mapping
from io import BytesIO
from typing import Any

from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v4
from aiokafka.protocol.types import (
    Array,
    Boolean,
    CompactArray,
    CompactString,
    Int8,
    Int16,
    Int32,
    Schema,
    String,
    TaggedFields,
)

METADATA, INCREMENTAL_ALTER_CONFIGS = 3, 44
ID_BYTES = 16
SET = 0
_TEXT, _COMPACT_TEXT, _NODES = String("utf-8"), CompactString("utf-8"), CompactArray(Int32)
_TAGS = ("tags", TaggedFields)


class _TopicId:
    """As hexadecimal digits. All zeros stand for none."""

    @staticmethod
    def encode(value: str | None) -> bytes:
        return bytes.fromhex(value) if value else bytes(ID_BYTES)

    @staticmethod
    def decode(data: BytesIO) -> str | None:
        return value.hex() if any(value := data.read(ID_BYTES)) else None

    repr = staticmethod(repr)


class _MetadataResponse(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = METADATA, 10
    _BROKER = (("node_id", Int32), ("host", _COMPACT_TEXT), ("port", Int32), ("rack", _COMPACT_TEXT), _TAGS)
    _PARTITION = (
        *(("error_code", Int16), ("partition", Int32), ("leader", Int32), ("leader_epoch", Int32)),
        *(("replicas", _NODES), ("isr", _NODES), ("offline_replicas", _NODES), _TAGS),
    )
    _TOPIC = (
        *(("error_code", Int16), ("topic", _COMPACT_TEXT), ("id", _TopicId), ("is_internal", Boolean)),
        *(("partitions", CompactArray(*_PARTITION)), ("authorized_operations", Int32), _TAGS),
    )
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", CompactArray(*_BROKER)),
        ("cluster_id", _COMPACT_TEXT),
        ("controller_id", Int32),
        ("topics", CompactArray(*_TOPIC)),
        ("authorized_operations", Int32),
        _TAGS,
    )


class _MetadataRequest(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE, FLEXIBLE_VERSION = METADATA, 10, _MetadataResponse, True
    SCHEMA = Schema(
        ("topics", CompactArray(("id", _TopicId), ("name", _COMPACT_TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_authorized_operations", Boolean),
        ("include_topic_authorized_operations", Boolean),
        _TAGS,
    )


class TopicsRequest(Request[MetadataRequest_v4 | _MetadataRequest]):  # type: ignore[misc]
    """Metadata that creates no topic. From Kafka 2.8 on, the answer has each topic's id."""

    API_KEY = METADATA

    def __init__(self, names: Collection[str]) -> None:
        self._names = list(names)

    def build(self, version: Any) -> Any:
        if version is _MetadataRequest:
            return version([(None, name, {}) for name in self._names], False, False, False, {})
        return version(self._names, False)


class _AlterResponse(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = INCREMENTAL_ALTER_CONFIGS, 0
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("resources", Array(("error_code", Int16), ("error_message", _TEXT), ("type", Int8), ("name", _TEXT))),
    )


class _AlterRequest(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE = INCREMENTAL_ALTER_CONFIGS, 0, _AlterResponse
    _CHANGES = Array(("name", _TEXT), ("operation", Int8), ("value", _TEXT))
    SCHEMA = Schema(
        ("resources", Array(("type", Int8), ("name", _TEXT), ("configs", _CHANGES))), ("validate_only", Boolean)
    )


class SetConfigRequest(Request[_AlterRequest]):  # type: ignore[misc]
    """Changes these settings of a topic. aiokafka's own request would also reset all the others."""

    API_KEY = INCREMENTAL_ALTER_CONFIGS

    def __init__(self, topic: str, config: Mapping[str, str]) -> None:
        self._resource = (ConfigResourceType.TOPIC, topic, [(name, SET, value) for name, value in config.items()])

    def build(self, version: Any) -> Any:
        return version([self._resource], False)
