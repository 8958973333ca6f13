"""What a round is for."""

from enum import StrEnum


class Task(StrEnum):
    """Each value is the category of Flower's messages for that task."""

    TRAIN = "train"
    EVALUATE = "evaluate"
    QUERY = "query"

    @property
    def noun(self) -> str:
        return {"train": "training", "evaluate": "evaluation", "query": "a query"}[self]
