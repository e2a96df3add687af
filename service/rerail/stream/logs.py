"""One JSON object a line on standard error, for our own records and the libraries'."""

import logging
import sys
from typing import Any

import structlog

LOGGED_EVENT_IDS = 20

log: structlog.stdlib.BoundLogger = structlog.get_logger("rerail")


def configure_logs(level: str) -> None:
    stamps: list[Any] = [
        structlog.stdlib.add_log_level,
        structlog.stdlib.add_logger_name,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
    ]
    formatter = structlog.stdlib.ProcessorFormatter
    structlog.configure(
        processors=[structlog.stdlib.filter_by_level, *stamps, formatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
        cache_logger_on_first_use=True,
    )
    handler = logging.StreamHandler(sys.stderr)
    render: list[Any] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    handler.setFormatter(formatter(foreign_pre_chain=stamps, processors=[formatter.remove_processors_meta, *render]))
    # The libraries never go below warnings: at debug level aiokafka prints SASL requests, passwords included.
    logging.basicConfig(handlers=[handler], level=max(logging.WARNING, getattr(logging, level.upper())), force=True)
    logging.getLogger("rerail").setLevel(level.upper())
    logging.captureWarnings(True)
    handler.addFilter(_NoRepeats())


class _NoRepeats(logging.Filter):
    """Lets each of the libraries' messages through once in a while: without a broker they repeat all the time."""

    QUIET_SECONDS = 10

    def __init__(self) -> None:
        super().__init__()
        self._last_seen: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name == "rerail":
            return True
        place = (record.pathname, record.lineno)
        if record.created - self._last_seen.get(place, 0) < self.QUIET_SECONDS:
            return False
        self._last_seen[place] = record.created
        return True
