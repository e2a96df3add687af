"""The fixed bounds on what the service reads and holds. The adjustable ones are settings."""

MIB = 2**20

EVENT_BYTES = 16 * MIB  # after any gzip is undone
KAFKA_MESSAGE_BYTES = 32 * MIB  # above EVENT_BYTES, so that a large event is refused with a reason
LEAST_MESSAGE_BYTES = 2**17  # as a setting; less is surely a mistake of unit
SPLIT_BYTES = 128 * MIB  # of a value that is written in pieces
KAFKA_BATCH_BYTES = 64 * MIB  # a producer's batch, after Kafka's own compression is undone
BACKLOG_EVENTS = 20_000  # read but unanswered, per partition; the rest stay in Kafka
BACKLOG_BYTES = 64 * MIB
SOLVE_BYTES = 32 * MIB  # of the events that one solve answers
WAITING_BYTES = 32 * MIB  # of events that wait for a plan, per partition
HELD_PIECES = 10_000  # of events that are not whole yet; WAITING_BYTES bounds their size
DRY_RUNS = 100  # unanswered, per fleet
QUOTED_BYTES = 64 * 2**10  # of a refused message, in its rejection
REASON_CHARACTERS = 4000
