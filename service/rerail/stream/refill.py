"""Filling a compacted output topic again after it was deleted."""

from collections.abc import Mapping

from rerail.stream.context import Context
from rerail.stream.kafka.writer import Writer
from rerail.stream.logs import log
from rerail.stream.solver.jobs import RepublishJob, SolverFailed
from rerail.stream.state import FleetState
from rerail.stream.topics import REFILLED, Outgoing, Topic, Topics

REPUBLISH_SECONDS = 120
TRANSACTION_RECORDS = 10_000


def stale_topics(topics: Topics, known_ids: Mapping[str, str]) -> frozenset[Topic]:
    """Without an id to compare, all we know is which topics we had to create ourselves."""
    unknown = {topic for topic in topics.created if topic not in known_ids}
    return frozenset(topic for topic in REFILLED if topic in unknown or topics.is_anew(topic, known_ids))


async def refill(context: Context, writer: Writer, fleets: Mapping[str, FleetState], wanted: frozenset[Topic]) -> None:
    """Doing it twice does no harm, so it may take many transactions, and a crash in between needs no record."""
    if not wanted:
        return
    names = sorted(map(context.topics.name, wanted))
    for fleet_id, state in fleets.items():
        try:
            records = await _records(context, RepublishJob(state=state, wanted=wanted))
        except SolverFailed as failure:
            context.metrics.solver_failures.labels(failure.cause).inc()
            log.error("not filled again; send the fleet's plan", fleet=fleet_id, topics=names, detail=failure.detail)
            continue
        for first in range(0, len(records), TRANSACTION_RECORDS):
            await writer.commit(records[first : first + TRANSACTION_RECORDS], {})
        if records:
            context.metrics.refilled.inc(len(records))
            log.info("filled again", fleet=fleet_id, topics=names, records=len(records))


async def _records(context: Context, job: RepublishJob) -> list[Outgoing]:
    records: list[Outgoing] = await context.dispatcher.pool.call(job, REPUBLISH_SECONDS)
    if reason := next(filter(None, map(context.topics.why_too_large, records)), None):
        raise SolverFailed("error", reason)
    return records
