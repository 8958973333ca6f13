"""Packets, and the checks and steps of a client."""
