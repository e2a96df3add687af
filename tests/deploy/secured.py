"""A broker with TLS, mutual TLS, SASL and ACLs, and the certificates for it."""

import base64
import json
import re
import time
from typing import NamedTuple

from aiokafka.protocol.admin import CreateAclsRequest

from tests.deploy.tools import ROOT, run
from tools.broker import Broker

PASSWORDS = {
    "service": "s3rvice-Pa55",
    "sender": "s3nder-Pa55",
    "reader": "r3ader-Pa55",
    "controller": "c0ntroller-Pa55",
}
KEY_PASSWORD = "k3y-Pa55"
# As Kafka's protocol numbers them.
RESOURCES = {"Topic": 2, "Group": 3, "TransactionalId": 5}
PATTERNS = {"literal": 3, "prefixed": 4}
OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "Describe": 8, "DescribeConfigs": 10}
ALLOW = 3


class Acl(NamedTuple):
    user: str
    resource: str
    pattern: str
    name: str
    operation: str


def documented_acls():
    """The table of docs/security.md, an operation at a time."""
    row = r"^\| (service|sender|reader|controller)[^|]* \| (\w+) \| (\w+) \| (.*?) \| (.*?) \|"
    acls = [
        Acl(user, resource, pattern, name, operation)
        for user, resource, pattern, names, operations in re.findall(row, (ROOT / "docs/security.md").read_text(), re.M)
        for name in re.findall("`(.*?)`", names)
        for operation in operations.split(", ")
    ]
    return acls + [acl._replace(user="controller") for acl in acls if acl.user in ("sender", "reader")]


def token(user, seconds=3600, scope="kafka"):
    """An unsigned one, which Kafka's own validator for tests takes. Rerail never looks inside a token."""
    claims = {"sub": user, "scope": scope, "exp": time.time() + seconds}
    parts = (base64.urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=") for part in ({"alg": "none"}, claims))
    return b".".join([*parts, b""]).decode()


def allow(deployment, acls):
    """Grant these ACLs for the deployment's prefix."""

    async def create(admin):
        for acl in acls:
            name = acl.name.replace("rerail.", f"{deployment.prefix}.")
            resource = RESOURCES[acl.resource], name, PATTERNS[acl.pattern]
            request = CreateAclsRequest(*resource, f"User:{acl.user}", "*", OPERATIONS[acl.operation], ALLOW)
            # aiokafka has this request, but no method for it.
            assert [code for code, _ in (await admin._send_request(request)).creation_responses] == [0]

    deployment.administer(create)


def make_certificates(folder):
    """NAME.pem and NAME.key for two authorities, the broker, the service (its key locked) and a stranger."""

    def issue(name, *words):
        key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", f"{name}.key"
        run("openssl", "req", "-x509", *key, "-subj", f"/CN={name}", "-out", f"{name}.pem", *words, cwd=folder)

    def signed_by(authority):
        return "-CA", f"{authority}.pem", "-CAkey", f"{authority}.key", "-addext", "basicConstraints=CA:FALSE"

    for authority in ("ca", "other-ca"):
        issue(authority, "-noenc", "-addext", "keyUsage=critical,keyCertSign")
    issue("broker", "-noenc", *signed_by("ca"), "-addext", "subjectAltName=IP:127.0.0.1")
    issue("service", "-passout", f"pass:{KEY_PASSWORD}", *signed_by("ca"))
    issue("stranger", "-noenc", *signed_by("other-ca"))
    (folder / "keystore.pem").write_text((folder / "broker.key").read_text() + (folder / "broker.pem").read_text())


def secured_broker(folder):
    """Clients without a name, as on the PLAINTEXT listener that the tests look through, may do anything."""
    make_certificates(folder)
    for user, password in PASSWORDS.items():
        (folder / f"{user}.txt").write_text(password + "\n")
    plain = "org.apache.kafka.common.security.plain.PlainLoginModule required"
    users = " ".join(f'user_{user}="{password}"' for user, password in PASSWORDS.items())
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    oauth = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required"
    oauth += ' unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka";'
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "keystore.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca.pem",
        "ssl.principal.mapping.rules": "RULE:^CN=(.*)$/$1/",
        "listener.name.mutual.ssl.client.auth": "required",
        "listener.name.plain.sasl.enabled.mechanisms": "PLAIN",
        "listener.name.plain.plain.sasl.jaas.config": f"{plain} {users};",
        "listener.name.scram.sasl.enabled.mechanisms": "SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.scram.scram-sha-256.sasl.jaas.config": scram,
        "listener.name.scram.scram-sha-512.sasl.jaas.config": scram,
        "listener.name.oauthbearer.sasl.enabled.mechanisms": "OAUTHBEARER",
        "listener.name.oauthbearer.oauthbearer.sasl.jaas.config": oauth,
        # With this, the broker ends a connection whose token has expired.
        "listener.name.oauthbearer.oauthbearer.connections.max.reauth.ms": 3_600_000,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    credentials = [
        f"--add-scram=SCRAM-SHA-{bits}=[name={user},password={password}]"
        for bits in (256, 512)
        for user, password in PASSWORDS.items()
    ]
    listeners = {
        "TLS": "SSL",
        "MUTUAL": "SSL",
        "PLAIN": "SASL_PLAINTEXT",
        "SCRAM": "SASL_SSL",
        "OAUTHBEARER": "SASL_SSL",
    }
    return Broker(folder, properties=properties, listeners=listeners, format_arguments=credentials)
