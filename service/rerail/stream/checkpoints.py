"""The checkpoints with the ids of the topics that they are about. An older replica passes the ids over."""

from pydantic import Field

from rerail.stream.state import IntakeCheckpoint, WorkerCheckpoint


class InputPositions(IntakeCheckpoint):
    topic_ids: dict[str, str] = Field(default_factory=dict)


class EventPositions(WorkerCheckpoint):
    topic_ids: dict[str, str] = Field(default_factory=dict)
