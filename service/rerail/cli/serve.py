"""`rerail serve`: answer events from Kafka."""

import argparse

from rerail.cli.settings import add_settings, read_settings
from rerail.stream.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, Settings)


def run(args: argparse.Namespace) -> int:
    settings = read_settings(args, Settings)
    from rerail.stream.service import serve

    serve(settings)
    return 0
