"""API keys. A key is 256 random bits, so a plain hash of it cannot be searched backwards."""

import hashlib
import secrets
import time
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from cyclewise.errors import ConflictError, NotFoundError
from cyclewise.lab.schemas.keys import Key, KeyCreate
from cyclewise.store.database import Database
from cyclewise.store.locks import Lock, take_lock
from cyclewise.store.tables import KeyRow

KEY_PREFIX = "cw_"
KEYRING_LIFE_S = 0.5


@dataclass(frozen=True)
class Keyring:
    """The keys at one moment. A change is only reported done once every older keyring has expired."""

    required: bool  # revoking the last key must not open the lab
    by_hash: dict[str, Key]
    read_at: float

    @property
    def expired(self) -> bool:
        return time.monotonic() - self.read_at >= KEYRING_LIFE_S

    def holder_of(self, secret: str) -> Key | None:
        return self.by_hash.get(_hash(secret))


def read_keyring(database: Database) -> Keyring:
    read_at = time.monotonic()
    with database.reading() as session:
        rows = session.scalars(select(KeyRow)).all()
        valid = {row.secret_hash: _view(row) for row in rows if row.revoked_at is None}
    return Keyring(bool(rows), valid, read_at)


def create_key(database: Database, wanted: KeyCreate) -> str:
    """The secret, which cannot be shown again."""
    secret = KEY_PREFIX + secrets.token_hex(32)
    with database.writing() as session:
        if _valid_key(session, wanted.name) is not None:
            raise ConflictError(
                f"A key named {wanted.name!r} exists. Choose another name, or revoke it first."
            )
        session.add(KeyRow(**wanted.model_dump(), secret_hash=_hash(secret), created_at=datetime.now(UTC)))
    time.sleep(KEYRING_LIFE_S)
    return secret


def revoke_key(database: Database, name: str) -> None:
    with database.writing() as session:
        if (row := _valid_key(session, name)) is None:
            raise NotFoundError(f"There is no valid key named {name!r}. See: cyclewise keys list")
        row.revoked_at = datetime.now(UTC)
    time.sleep(KEYRING_LIFE_S)


def list_keys(database: Database) -> list[Key]:
    with database.reading() as session:
        return [_view(row) for row in session.scalars(select(KeyRow).order_by(KeyRow.id))]


def _valid_key(session: Session, name: str) -> KeyRow | None:
    take_lock(session.connection(), Lock.KEYS)
    return session.scalar(select(KeyRow).where(KeyRow.name == name, KeyRow.revoked_at.is_(None)))


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _view(row: KeyRow) -> Key:
    return Key.model_validate(row, from_attributes=True)
