"""Creating the topics that are missing, with the best settings that the broker allows."""

import asyncio
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress

from aiokafka import errors
from aiokafka.protocol.admin import CreateTopicsRequest

from rerail.model.errors import InputError
from rerail.stream.kafka.catalogue import CHANGE_SECONDS, Catalogue, Config, Identity, open_catalogue
from rerail.stream.kafka.connection import Connection, StartAgain
from rerail.stream.kafka.requests import SetConfigRequest
from rerail.stream.limits import MIB
from rerail.stream.topics import COMPACTED, Topic, Topics

ADMIN_SECONDS = 30
BROKER_DEFAULT = -1
COMPACT = {"cleanup.policy": "compact"}
# Only closed segments are compacted, and a restore reads all that is not.
SHORT_SEGMENTS = {"segment.bytes": str(64 * MIB), "segment.ms": "3600000"}
# A fleet's events and its state are found by one partition number.
TWINS = {Topic.EVENTS: Topic.STATE, Topic.STATE: Topic.EVENTS}
REFUSED_SETTINGS = (errors.InvalidConfigurationError, errors.PolicyViolationError, errors.InvalidRequestError)
FORBIDDEN = (errors.TopicAuthorizationFailedError, errors.ClusterAuthorizationFailedError)

Refusals = dict[Topic, tuple[type[errors.KafkaError], str]]


class Cluster:
    def __init__(self, connection: Connection) -> None:
        self.configs: dict[Topic, Config] = {}
        self._connection = connection
        self._settings = connection.settings
        self._names = Topics(self._settings.topic_prefix)
        self._catalogue: Catalogue
        self._found: dict[Topic, Identity] = {}

    async def prepare(self, wanted: Collection[Topic], compact: Collection[Topic] = ()) -> Topics:
        """Those in `compact` are made so if they have no policy of their own, as when a broker made them unasked."""
        try:
            async with asyncio.timeout(ADMIN_SECONDS), open_catalogue(self._connection) as self._catalogue:
                self._found = await self._catalogue.identities(wanted)
                missing = [topic for topic in wanted if topic not in self._found]
                for is_compacted in (False, True):
                    await self._create([topic for topic in missing if (topic in COMPACTED) == is_compacted])
                while len(self._found) < len(wanted):
                    await asyncio.sleep(0.05)
                    self._found = await self._catalogue.identities(wanted)
                self.configs = await self._catalogue.configs(wanted)
                for topic in compact:
                    await self._compact(topic)
        except TimeoutError:
            raise StartAgain(f"the topics were not ready in {ADMIN_SECONDS} s") from None
        most = self._settings.kafka_max_message_bytes
        sizes = {topic: min(most, config.max_message_bytes or most) for topic, config in self.configs.items()}
        return Topics(
            self._names.prefix,
            partitions={topic: found.partitions for topic, found in self._found.items()},
            max_message_bytes=dict.fromkeys(wanted, most) | sizes,
            ids={topic: found.id for topic, found in self._found.items() if found.id},
            created=frozenset(missing),
        )

    async def _create(self, topics: list[Topic]) -> None:
        """They are all compacted, or none is."""
        if not topics:
            return
        needed, wishes = (COMPACT, SHORT_SEGMENTS) if topics[0] in COMPACTED else ({}, {})
        sizes = [{"max.message.bytes": str(size)} for size in _halvings(self._settings.kafka_max_message_bytes)]
        refusals = await self._try(topics, needed | wishes | sizes[0])
        for topic in [topic for topic, (error, _) in refusals.items() if error in REFUSED_SETTINGS]:
            config = await self._allowed(topic, needed, [sizes, *([{key: value}] for key, value in wishes.items())])
            del refusals[topic]
            refusals |= await self._try([topic], config)
        for topic, (error, message) in refusals.items():
            name = self._names.name(topic)
            if error in FORBIDDEN:
                raise InputError(
                    f"not authorised to see or create the topic {name}: an ACL is missing in Kafka, or the topic is. "
                    "Grant the ACL, or create the topic" + " with cleanup.policy=compact" * bool(needed)
                )
            is_lasting = error in (*REFUSED_SETTINGS, errors.InvalidTopicError)
            raise (InputError if is_lasting else StartAgain)(f"cannot create the topic {name}: {message}")

    async def _allowed(
        self, topic: Topic, config: dict[str, str], wishes: list[list[dict[str, str]]]
    ) -> dict[str, str]:
        """Add the first choice of each wish that the broker would take. Each host words its refusals its own way."""
        for choices in wishes:
            for choice in choices:
                if not await self._try([topic], config | choice, validate_only=True):
                    config = config | choice
                    break
        return config

    async def _try(self, topics: list[Topic], config: Mapping[str, str], *, validate_only: bool = False) -> Refusals:
        names = {self._names.name(topic): topic for topic in topics}
        copies = self._settings.replication_factor or BROKER_DEFAULT
        new_topics: list[object] = [
            (name, self._partitions(topic), copies, [], list(config.items())) for name, topic in names.items()
        ]
        request = CreateTopicsRequest(new_topics, CHANGE_SECONDS * 1000, validate_only)
        response = await self._catalogue.ask_controller(request)
        outcomes = {names[name]: (errors.for_code(code), message) for name, code, message in response.topic_errors}
        fine = (errors.NoError, errors.TopicAlreadyExistsError)
        return {topic: outcome for topic, outcome in outcomes.items() if outcome[0] not in fine}

    def _partitions(self, topic: Topic) -> int:
        twin = self._found.get(TWINS.get(topic, topic))
        return twin.partitions if twin else self._settings.partitions

    async def _compact(self, topic: Topic) -> None:
        """If the broker will not, `configs` goes on saying so."""
        config = self.configs.get(topic)
        if not config or config.has_own_policy or config.cleanup_policy in (None, "compact"):
            return
        with suppress(errors.IncompatibleBrokerVersion):
            for change in (COMPACT | SHORT_SEGMENTS, COMPACT):
                response = await self._catalogue.ask_controller(SetConfigRequest(self._names.name(topic), change))
                if not any(code for code, *_ in response.resources):
                    self.configs[topic] = config._replace(cleanup_policy="compact", has_own_policy=True)
                    return


def _halvings(size: int) -> Iterator[int]:
    """Down to the 1 MiB that brokers allow unasked."""
    yield size
    while (size := size // 2) > MIB:
        yield size
