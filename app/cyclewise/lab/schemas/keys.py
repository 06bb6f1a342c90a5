"""API keys, without their secrets."""

from datetime import datetime
from typing import Literal

from cyclewise.lab.schemas.common import Input, Name

Role = Literal["station", "viewer", "manager"]


class KeyCreate(Input):
    name: Name
    role: Role


class Key(KeyCreate):
    created_at: datetime
    revoked_at: datetime | None
