"""The page: plans, revisions, rotations, workshop schedules and trade-offs as one self-contained HTML file."""
