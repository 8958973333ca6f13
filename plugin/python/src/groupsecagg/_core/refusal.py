"""A refusal is a ValueError. Its text goes to the server, so it never quotes a client's values."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise ValueError(reason)
