"""What a client demands of requests, as the numbered checks of docs/auditors/checks.md.

Each module checks one kind of request against the client's `Policy`. It returns a type whose name
starts with `Checked`, and the client's steps act only on those types.
"""
