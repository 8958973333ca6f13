"""Sums of queries. A statistic has no base, no weight and no range, so it is a wide number."""
