"""Bearer tokens for SASL OAUTHBEARER: from a file, or from an endpoint that takes client credentials."""

import asyncio
import math
import re
import time
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from urllib.parse import quote_plus

import httpx
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError

from rerail.model.errors import InputError
from rerail.stream.settings import KafkaSettings

REQUEST_SECONDS = 10
RETRY_SECONDS = 1
RENEW_AT = 0.75  # of a token's life
UNSTATED_LIFE_SECONDS = 60
TOKEN = re.compile(r"[A-Za-z0-9._~+/-]+=*")  # as RFC 6750 has it
# Only these words of a refusal are repeated, as the rest could quote the request.
ERROR_CODE = re.compile(r"(invalid|unauthorized|unsupported|access)_[a-z_]{1,20}")
PASSING_STATUS = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


class NoToken(KafkaConnectionError):  # type: ignore[misc]
    """One of aiokafka's errors, so that its clients treat it as any other failure to connect."""

    def __init__(self, cause: str, *, is_lasting: bool) -> None:
        super().__init__(cause)
        self.cause, self.is_lasting = cause, is_lasting


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """Asked for each new connection to a broker."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._token = ""
        self._failure: NoToken | None = None
        self._renew_at = self._expires_at = -math.inf
        self._renewing = asyncio.Lock()

    def extensions(self) -> dict[str, str]:
        return self._settings.oauth_extensions()

    async def token(self) -> str:
        try:
            if self._settings.kafka_oauth_token_file:
                return _checked(self._settings.oauth_token(), str(self._settings.kafka_oauth_token_file))
            async with self._renewing:
                if time.monotonic() >= self._renew_at:
                    await self._renew()
        except InputError as error:
            raise NoToken(str(error), is_lasting=True) from None
        # The one that we have bridges an outage of the endpoint.
        if self._failure and time.monotonic() >= self._expires_at:
            raise NoToken(self._failure.cause, is_lasting=self._failure.is_lasting)
        return self._token

    async def _renew(self) -> None:
        asked_at = time.monotonic()
        try:
            fields = await self._request()
            self._token = _checked(fields.get("access_token"), "the token endpoint's answer")
        except NoToken as failure:
            self._failure, self._renew_at = failure, time.monotonic() + RETRY_SECONDS
        else:
            life = _life_seconds(fields)
            self._failure, self._renew_at, self._expires_at = None, asked_at + RENEW_AT * life, asked_at + life

    async def _request(self) -> dict[str, Any]:
        settings = self._settings
        url = httpx.URL(settings.kafka_oauth_token_url or "")
        endpoint = f"the token endpoint at {url.host}"
        form = {"grant_type": "client_credentials"}
        if settings.kafka_oauth_scope:
            form["scope"] = settings.kafka_oauth_scope
        credentials = quote_plus(settings.kafka_sasl_username or ""), quote_plus(settings.sasl_password() or "")
        try:
            # A proxy would see the secret of a plain request, and could not reach this machine's loopback anyway.
            client = httpx.AsyncClient(timeout=None, trust_env=url.scheme == "https")
            async with asyncio.timeout(REQUEST_SECONDS), client:
                response = await client.post(url, data=form, auth=credentials, headers={"Accept": "application/json"})
        except httpx.ConnectError as error:
            raise NoToken(f"cannot connect to {endpoint}: {error}", is_lasting=False) from None
        except (httpx.HTTPError, TimeoutError) as error:
            raise NoToken(f"no whole answer from {endpoint} ({type(error).__name__})", is_lasting=False) from None
        fields = _fields(response)
        if response.status_code == HTTPStatus.OK:
            return fields
        answer = f"{endpoint} answered with status {response.status_code}"
        if response.is_server_error or response.status_code in PASSING_STATUS:
            raise NoToken(answer, is_lasting=False)
        code = f" ({code})" if ERROR_CODE.fullmatch(code := str(fields.get("error"))) else ""
        check = f"check its URL, the scope, and the secret of the client {settings.kafka_sasl_username!r}"
        raise NoToken(f"{answer}{code}; {check}", is_lasting=True)


def _fields(response: httpx.Response) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(fields := response.json(), dict):
            return fields
    return {}


def _life_seconds(fields: dict[str, Any]) -> float:
    """Some endpoints give it as text, and some leave it out."""
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        if math.isfinite(seconds := float(fields["expires_in"])):
            return seconds
    return UNSTATED_LIFE_SECONDS


def _checked(token: object, source: str) -> str:
    if not isinstance(token, str) or not TOKEN.fullmatch(token.strip()):
        raise NoToken(f"{source} holds no bearer token", is_lasting=True)
    return token.strip()
