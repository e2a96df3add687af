from rerail.engine.options import Options
from rerail.stream.memory import MemoryLog
from tests.support.fleets import Fleet


def test_the_log_carries_a_fleet_from_revision_to_revision():
    log, fleet = MemoryLog(Options(time_limit=0.5)), Fleet()
    assert log.send([fleet.demand()]).refused[0].reason == "the fleet has no plan yet"
    assert log.send([fleet.plan_event()]).revision.revision == 1
    assert log.send([fleet.cancellation(dry_run=True)]).revision.revision == 2

    change = fleet.cancellation()
    answer = log.send([change])
    assert (answer.revision.revision, answer.revision.events) == (2, [change.id])
    assert len(answer.plan.trips) == len(answer.before.trips) - 1 == len(fleet.plan.trips) - 1

    again = log.send([change])
    assert (again.revision, again.duplicates, again.plan) == (None, [change], answer.plan)
