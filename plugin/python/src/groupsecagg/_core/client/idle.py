"""The states in which a client holds no secret of a round."""


class Idle:
    """No round is under way."""


class Answered(Idle):
    """The round is over, and nothing of it is left."""
