"""The files that a client keeps: its identity, its federation and its ledger."""
