"""Reaching the cluster, and saying plainly why it cannot be reached."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, errors
from aiokafka.conn import create_conn
from faststream.kafka import KafkaBroker
from faststream.kafka.security import parse_security
from faststream.security import BaseSecurity, SASLOAuthBearer, SASLPlaintext, SASLScram256, SASLScram512

from rerail.model.errors import InputError
from rerail.stream.kafka.patches import patch_aiokafka
from rerail.stream.kafka.scope import briefly
from rerail.stream.kafka.tokens import NoToken, Tokens
from rerail.stream.settings import KafkaSettings

CONNECT_SECONDS = 10
START_SECONDS = 60
MECHANISMS = {"PLAIN": SASLPlaintext, "SCRAM-SHA-256": SASLScram256, "SCRAM-SHA-512": SASLScram512}
FORBIDDEN = {
    errors.TopicAuthorizationFailedError: "topic",
    errors.GroupAuthorizationFailedError: "consumer group",
    errors.TransactionalIdAuthorizationFailed: "transactional id",
    errors.ClusterAuthorizationFailedError: "cluster",
}


class StartAgain(Exception):
    """A fault that a fresh start may mend. One that it cannot mend is an `InputError`."""


# A producer that is fenced between two records reports an illegal operation.
PASSING = (StartAgain, errors.KafkaError, errors.IllegalOperation, OSError)


class Connection:
    """What every client of one cluster is given."""

    def __init__(self, settings: KafkaSettings) -> None:
        patch_aiokafka()
        self.settings = settings
        self._security = _security(settings)
        self._tokens = {"sasl_oauth_token_provider": Tokens(settings)} if settings.uses_oauth else {}
        self._options: dict[str, Any] = {
            **self._tokens,
            "bootstrap_servers": settings.kafka_bootstrap_servers.split(","),
            "client_id": "rerail",
            "retry_backoff_ms": 50,
            "metadata_max_age_ms": 5000,
        }

    @property
    def client_options(self) -> dict[str, Any]:
        return self._options | parse_security(self._security)

    async def check(self) -> None:
        """Log in to one broker. aiokafka's clients report every cause alike, as a failure to bootstrap."""
        faults = []
        for address in self._options["bootstrap_servers"]:
            host, _, port = address.rpartition(":")
            try:
                link = await create_conn(
                    host.strip("[]"),
                    int(port),
                    request_timeout_ms=CONNECT_SECONDS * 1000,
                    **parse_security(self._security),
                    **self._tokens,
                )
            except (OSError, errors.KafkaError) as error:
                if cause := self._lasting_cause(error):
                    raise InputError(f"Kafka at {address}: {cause}") from None
                faults.append(f"Kafka at {address}: {self._passing_cause(error)}")
            else:
                link.close()
                return
        raise StartAgain("; ".join(faults))

    @asynccontextmanager
    async def consumer(self, **options: Any) -> AsyncIterator[AIOKafkaConsumer]:
        options = {"enable_auto_commit": False, "auto_offset_reset": "earliest"} | options
        consumer = AIOKafkaConsumer(**self.client_options, **options)
        try:
            await consumer.start()
            yield consumer
        finally:
            await briefly(consumer.stop())

    @asynccontextmanager
    async def broker(self, **options: Any) -> AsyncIterator[KafkaBroker]:
        """For plain publishing and subscribing. It has no logger, as faults are raised to the caller."""
        broker = KafkaBroker(**self._options, security=self._security, logger=None, **options)
        try:
            async with asyncio.timeout(START_SECONDS):
                await broker.start()
            yield broker
        finally:
            await briefly(broker.stop())

    def _lasting_cause(self, error: Exception) -> str | None:
        user, mechanism = self.settings.kafka_sasl_username, self.settings.kafka_sasl_mechanism
        match error:
            case NoToken():
                return f"authentication failed: {error.cause}" if error.is_lasting else None
            case errors.SaslAuthenticationFailed() if self.settings.uses_oauth:
                return "authentication failed: it refuses the token. Check its expiry, issuer, audience and scope"
            case errors.SaslAuthenticationFailed():
                return f"authentication failed: wrong user name or password for {user!r} ({mechanism})"
            case errors.UnsupportedSaslMechanismError():
                return f"authentication failed: it does not offer {mechanism}; see RERAIL_KAFKA_SASL_MECHANISM"
            case errors.IllegalSaslStateError():
                return "this listener does not use SASL; see RERAIL_KAFKA_SECURITY_PROTOCOL"
            case ssl.SSLCertVerificationError():
                return f"its TLS certificate is not trusted ({error.verify_message}); see RERAIL_KAFKA_SSL_CA_FILE"
        cause = error if isinstance(error, ssl.SSLError) else error.__cause__
        if isinstance(cause, ssl.SSLError) and "ALERT" in str(cause.reason):
            return f"it refused the TLS handshake ({cause.reason}); see RERAIL_KAFKA_SSL_CERT_FILE"
        return None

    def _passing_cause(self, error: Exception) -> str:
        if isinstance(error, NoToken):
            return f"no token to log in with: {error.cause}"
        if isinstance(error, ConnectionRefusedError):
            return "connection refused; is a broker running there?"
        if isinstance(error, TimeoutError):
            return f"no answer in {CONNECT_SECONDS} s"
        if isinstance(error, errors.KafkaError | ConnectionResetError | ssl.SSLError):
            return (
                "it closed the connection. If it is running, check that this listener speaks "
                f"{self.settings.kafka_security_protocol} (RERAIL_KAFKA_SECURITY_PROTOCOL), "
                "and whether it wants a client certificate (RERAIL_KAFKA_SSL_CERT_FILE)"
            )
        return str(error)


def causes(error: BaseException) -> list[BaseException]:
    """The errors themselves, out of any groups that task groups have put them in."""
    if isinstance(error, BaseExceptionGroup):
        return [cause for member in error.exceptions for cause in causes(member)]
    return [error]


def describe(error: BaseException) -> dict[str, Any]:
    """Fields for a log record, with a traceback only if the fault is not one of Kafka's or the network's."""
    first = causes(error)[0]
    text = str(first) if isinstance(first, StartAgain) else repr(first)
    return {"error": text, "exc_info": None if isinstance(first, PASSING) else first}


def raise_if_lasting(error: BaseException) -> None:
    """Raise an `InputError` if this, or any error in this group, needs an operator rather than another try."""
    for cause in causes(error):
        if isinstance(cause, InputError):
            raise cause from None
        if resource := FORBIDDEN.get(type(cause)):
            name = "".join(f" {argument}" for argument in cause.args)
            raise InputError(f"not authorised to use the {resource}{name}: an ACL is missing in Kafka") from None


def _security(settings: KafkaSettings) -> BaseSecurity:
    context = _ssl_context(settings) if settings.kafka_security_protocol.endswith("SSL") else None
    if not settings.kafka_security_protocol.startswith("SASL"):
        return BaseSecurity(ssl_context=context)
    if settings.uses_oauth:
        return SASLOAuthBearer(ssl_context=context)
    mechanism = MECHANISMS[settings.kafka_sasl_mechanism]
    return mechanism(settings.kafka_sasl_username or "", settings.sasl_password() or "", ssl_context=context)


def _ssl_context(settings: KafkaSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.kafka_ssl_ca_file)
    except OSError as error:
        raise InputError(f"RERAIL_KAFKA_SSL_CA_FILE: not a readable PEM certificate ({error.strerror})") from None
    if settings.kafka_ssl_cert_file:
        try:
            # With no password at all, OpenSSL would ask for one on the terminal.
            password = settings.key_password() or ""
            context.load_cert_chain(settings.kafka_ssl_cert_file, settings.kafka_ssl_key_file, password)
        except OSError as error:
            raise InputError(
                "RERAIL_KAFKA_SSL_CERT_FILE and RERAIL_KAFKA_SSL_KEY_FILE: not a PEM certificate and its key, "
                f"or RERAIL_KAFKA_SSL_KEY_PASSWORD is wrong ({error.strerror})"
            ) from None
    return context
