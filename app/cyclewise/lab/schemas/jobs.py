"""Analyses that run in the background."""

from datetime import datetime
from typing import Generic, Literal, TypeVar

from pydantic import BaseModel, Field

Result = TypeVar("Result")


class Job(BaseModel, Generic[Result]):
    id: str
    kind: str
    campaign: str | None
    state: Literal["pending", "done", "failed"]
    created_at: datetime
    finished_at: datetime | None
    result: Result | None = Field(description="Set once the state is `done`.")
    error: str | None
