"""Wraps a Flower strategy. The protocol's server runs in Java, which `bridge` reaches.

Start at `secure_aggregation`. `server_rounds` runs a round, and `handover` gives its average to the
strategy. The other modules fit stock and custom strategies to a sum with no single updates.
"""
