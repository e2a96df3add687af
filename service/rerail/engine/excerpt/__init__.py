"""On a long plan, a solve sees only the days around its period. The rest is counted once, and the sums are kept."""
