"""The parts of the repair: greedy changes to a few rosters at a time, without a solver."""
