"""Flags for the service's settings."""

import argparse
from typing import TypeVar

from rerail.stream.settings import KafkaSettings

Kind = TypeVar("Kind", bound=KafkaSettings)


def add_settings(parser: argparse.ArgumentParser, kind: type[KafkaSettings]) -> None:
    about = "Each is also a variable: RERAIL_TOPIC_PREFIX for --topic-prefix. Passwords come from files, or from "
    group = parser.add_argument_group(
        "settings", about + "RERAIL_KAFKA_SASL_PASSWORD and RERAIL_KAFKA_SSL_KEY_PASSWORD."
    )
    # Or --kafka-sasl-password would be read as its -file form, and the password shown as a missing file.
    parser.allow_abbrev = False
    for name, field in kind.model_fields.items():
        # Other users of a machine can read a command line.
        if not name.endswith("_password"):
            group.add_argument(
                "--" + name.replace("_", "-"),
                default=argparse.SUPPRESS,
                metavar=name.rpartition("_")[2].upper(),
                help=f"{field.description}{'' if field.default is None else f' (default: {field.default})'}",
            )


def read_settings(args: argparse.Namespace, kind: type[Kind]) -> Kind:
    return kind.load(**{name: value for name, value in vars(args).items() if name in kind.model_fields})
