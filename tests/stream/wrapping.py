"""The ways in which producers wrap an event's JSON."""

import base64
import gzip
import json
import uuid

ATTRIBUTES = {"specversion": "1.0", "id": "of-the-envelope", "source": "/control", "type": "org.example.news"}
BINARY_MODE = [("content-type", b"application/json"), *((f"ce_{k}", v.encode()) for k, v in ATTRIBUTES.items())]


def registered(value, schema_id=7):
    return b"\x00" + schema_id.to_bytes(4) + value


def cloud_event(**fields):
    return json.dumps(ATTRIBUTES | fields).encode()


WRAPPINGS = {
    "schema id": registered,
    "schema GUID": lambda value: b"\x01" + uuid.uuid4().bytes + value,
    "data": lambda value: cloud_event(data=json.loads(value)),
    "data as text": lambda value: cloud_event(data=value.decode()),
    "data_base64": lambda value: cloud_event(data_base64=base64.b64encode(value).decode()),
    "gzip in data_base64": lambda value: cloud_event(data_base64=base64.b64encode(gzip.compress(value)).decode()),
    "envelope behind a schema id": lambda value: registered(cloud_event(data=json.loads(value))),
    "gzipped envelope": lambda value: gzip.compress(cloud_event(data=json.loads(value))),
}
