"""The service: fleets whose events and revisions are on Kafka."""
