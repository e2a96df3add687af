"""The settings of `serve`, `send` and `watch`: flags first, then `RERAIL_*` variables."""

import re
from ipaddress import ip_address
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, FilePath, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from rerail.model.errors import InputError
from rerail.model.parsing import decode
from rerail.stream.limits import KAFKA_MESSAGE_BYTES, LEAST_MESSAGE_BYTES

__all__ = ["KafkaSettings", "Settings"]

_EXTENSION = r"[A-Za-z]+=[!-+\--~]+"


class KafkaSettings(BaseSettings):
    """How to reach Kafka, and what the topics are called."""

    model_config = SettingsConfigDict(env_prefix="RERAIL_", env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    kafka_bootstrap_servers: str = Field("127.0.0.1:9092", description="brokers, as host:port with commas between")
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL"
    )
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = Field(
        "PLAIN", description="PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER"
    )
    kafka_sasl_username: str | None = Field(None, description="SASL user, or OAuth client id")
    kafka_sasl_password: SecretStr | None = Field(None, description="SASL password, or OAuth client secret")
    kafka_sasl_password_file: FilePath | None = Field(None, description="file that holds the SASL password")
    kafka_oauth_token_url: str | None = Field(
        None, description="endpoint that gives tokens for the client id and secret"
    )
    kafka_oauth_scope: str | None = Field(None, description="scope to ask it for")
    kafka_oauth_token_file: FilePath | None = Field(None, description="file that holds a token, instead of an endpoint")
    kafka_oauth_extensions: str | None = Field(None, description="SASL extensions, as name=value with commas between")
    kafka_ssl_ca_file: FilePath | None = Field(None, description="PEM file of authorities to trust, or the system's")
    kafka_ssl_cert_file: FilePath | None = Field(None, description="PEM client certificate, for mutual TLS")
    kafka_ssl_key_file: FilePath | None = Field(None, description="PEM key of the client certificate")
    kafka_ssl_key_password: SecretStr | None = Field(None, description="password of that key")
    kafka_ssl_key_password_file: FilePath | None = Field(None, description="file that holds the key's password")
    kafka_max_message_bytes: int = Field(
        KAFKA_MESSAGE_BYTES,
        ge=LEAST_MESSAGE_BYTES,
        le=KAFKA_MESSAGE_BYTES,
        description="the most that is written in one message, whatever a topic allows",
    )
    topic_prefix: str = Field(
        "rerail", pattern=r"^[A-Za-z0-9_.-]{1,200}$", description="start of topic and group names"
    )
    partitions: int = Field(6, ge=1, le=1000, description="partitions of each topic that has to be created")
    replication_factor: int | None = Field(None, ge=1, description="of those topics, or the broker's default")

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """Read the settings, or raise an `InputError` that names the variable and never its value."""
        try:
            return cls(**flags)
        except ValidationError as error:
            faults = [
                "".join(f"RERAIL_{str(name).upper()}: " for name in fault["loc"][:1])
                + fault["msg"].removeprefix("Value error, ")
                for fault in error.errors()
            ]
            raise InputError("; ".join(faults)) from None

    def sasl_password(self) -> str | None:
        return _reveal(self.kafka_sasl_password, self.kafka_sasl_password_file)

    @property
    def uses_oauth(self) -> bool:
        return self.kafka_security_protocol.startswith("SASL") and self.kafka_sasl_mechanism == "OAUTHBEARER"

    def oauth_token(self) -> str | None:
        return _reveal(None, self.kafka_oauth_token_file)

    def oauth_extensions(self) -> dict[str, str]:
        pairs = (pair.partition("=") for pair in (self.kafka_oauth_extensions or "").split(",") if pair)
        return {name: value for name, _, value in pairs}

    def key_password(self) -> str | None:
        return _reveal(self.kafka_ssl_key_password, self.kafka_ssl_key_password_file)

    @field_validator("kafka_security_protocol", "kafka_sasl_mechanism", mode="before")
    @classmethod
    def _in_any_case(cls, name: str) -> str:
        return name.strip().upper()

    @field_validator("kafka_bootstrap_servers")
    @classmethod
    def _hosts_and_ports(cls, servers: str) -> str:
        addresses = [address.strip() for address in servers.split(",") if address.strip()]
        for address in addresses or [""]:
            host, _, port = address.rpartition(":")
            if not host or "/" in host or "@" in host or not port.isdecimal() or not 0 < int(port) < 2**16:
                raise ValueError("expected host:port, with commas between several")
        return ",".join(addresses)

    @field_validator("kafka_oauth_token_url")
    @classmethod
    def _keeps_the_secret(cls, url: str | None) -> str | None:
        if url is not None and not _is_private(url := url.strip()):
            raise ValueError("expected an https:// address without a user name; http:// is only for this machine")
        return url

    @field_validator("kafka_oauth_extensions")
    @classmethod
    def _names_and_values(cls, text: str | None) -> str | None:
        pairs = [pair.strip() for pair in (text or "").split(",") if pair.strip()]
        if not all(re.fullmatch(_EXTENSION, pair) and not pair.startswith("auth=") for pair in pairs):
            raise ValueError("expected name=value, with commas between several")
        return ",".join(pairs) or None

    @model_validator(mode="after")
    def _has_one_source_of_tokens(self) -> Self:
        url, file = self.kafka_oauth_token_url, self.kafka_oauth_token_file
        if not self.uses_oauth:
            if url or file or self.kafka_oauth_scope or self.kafka_oauth_extensions:
                raise ValueError("RERAIL_KAFKA_OAUTH_* is used only with SASL_SSL and the mechanism OAUTHBEARER")
        elif bool(url) == bool(file):
            raise ValueError("OAUTHBEARER needs one of RERAIL_KAFKA_OAUTH_TOKEN_URL and RERAIL_KAFKA_OAUTH_TOKEN_FILE")
        elif file and any(
            (self.kafka_sasl_username, self.kafka_sasl_password, self.kafka_sasl_password_file, self.kafka_oauth_scope)
        ):
            raise ValueError("RERAIL_KAFKA_OAUTH_TOKEN_FILE does not use the SASL user and password, or a scope")
        return self

    @model_validator(mode="after")
    def _security_is_complete(self) -> Self:
        # Credentials that the protocol would ignore mean that someone believes the connection safer than it is.
        protocol = f"RERAIL_KAFKA_SECURITY_PROTOCOL is {self.kafka_security_protocol}"
        passwords = [given for given in (self.kafka_sasl_password, self.kafka_sasl_password_file) if given]
        if len(passwords) > 1:
            raise ValueError("set only one of RERAIL_KAFKA_SASL_PASSWORD and RERAIL_KAFKA_SASL_PASSWORD_FILE")
        if self.kafka_ssl_key_password and self.kafka_ssl_key_password_file:
            raise ValueError("set only one of RERAIL_KAFKA_SSL_KEY_PASSWORD and RERAIL_KAFKA_SSL_KEY_PASSWORD_FILE")
        if self.kafka_security_protocol.startswith("SASL"):
            if not (self.kafka_sasl_username and passwords) and not self.kafka_oauth_token_file:
                raise ValueError(
                    f"{protocol}, which needs RERAIL_KAFKA_SASL_USERNAME and RERAIL_KAFKA_SASL_PASSWORD (or its _FILE)"
                )
        elif self.kafka_sasl_username or passwords:
            raise ValueError(f"{protocol}, which does not use the SASL user and password: choose SASL_SSL")
        if not self.kafka_security_protocol.endswith("SSL") and (self.kafka_ssl_ca_file or self.kafka_ssl_cert_file):
            raise ValueError(f"{protocol}, which does not use the TLS files: choose SSL or SASL_SSL")
        if self.kafka_ssl_key_file and not self.kafka_ssl_cert_file:
            raise ValueError("RERAIL_KAFKA_SSL_KEY_FILE needs RERAIL_KAFKA_SSL_CERT_FILE")
        return self


class Settings(KafkaSettings):
    """All that `rerail serve` can be told."""

    http_host: str = Field("127.0.0.1", description="address of the HTTP routes")
    http_port: int = Field(8080, ge=0, lt=2**16, description="their port; 0 takes a free one")
    time_limit: float = Field(10, gt=0, le=3600, description="seconds for one solve")
    seed: int = Field(0, ge=0, lt=2**31, description="seed of the engine")
    clock: Literal["event", "wall"] = Field("event", description="with wall, now is never behind the machine's clock")
    tick_seconds: float = Field(900, gt=0, description="with wall, time without a revision after which a tick is made")
    tick_gap_seconds: float = Field(30, gt=0, description="with wall, the least time from a revision to a tick")
    solvers: int = Field(1, ge=1, le=64, description="solves of each kind (urgent, demand, dry run) at one time")
    solver_grace_seconds: float = Field(20, gt=0, description="time past the limit after which a solver has hung")
    solver_memory_mb: int = Field(4096, ge=1, description="resident memory past which a solver is ended")
    session_timeout_seconds: float = Field(10, ge=1, description="silence after which a replica loses its fleets")
    stuck_seconds: float = Field(60, gt=0, description="time without progress after which /readyz is red")
    plan_wait_seconds: float = Field(3600, gt=0, description="how long an event waits for its fleet's first plan")
    max_waiting_events: int = Field(10_000, ge=0, description="events that may wait for a plan, per partition")
    max_fleets: int = Field(1000, ge=1, description="fleets per partition")
    max_fleet_series: int = Field(200, ge=0, description="fleets that get gauges of their own, per replica")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="debug, info, warning or error")

    @field_validator("clock", "log_level", mode="before")
    @classmethod
    def _in_lower_case(cls, name: str) -> str:
        return name.strip().lower()


def _is_private(url: str) -> bool:
    """Whether nobody on the way can read a request to it."""
    try:
        parts = urlsplit(url)
        if not (url.isascii() and url.isprintable() and parts.hostname) or parts.port == 0 or "@" in parts.netloc:
            return False
        if parts.scheme == "http":
            return parts.hostname == "localhost" or ip_address(parts.hostname).is_loopback
    except ValueError:
        return False
    return parts.scheme == "https"


def _reveal(secret: SecretStr | None, file: Path | None) -> str | None:
    """Files are read at each connection, so that a rotated secret is picked up."""
    if file is None:
        return secret.get_secret_value() if secret else None
    try:
        return decode(file.read_bytes()).rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except InputError:
        raise InputError(f"{file}: a secret must be UTF-8 text") from None
