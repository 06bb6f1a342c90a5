"""Settings, read from `CYCLEWISE_*` environment variables."""

import re
from typing import Annotated, Literal
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

DEFAULT_QUIET_AFTER_S = 6 * 3600.0
OWN_PATHS = (
    "v1",
    "campaigns",
    "studies",
    "static",
    "docs",
    "metrics",
    "healthz",
    "readyz",
    "sign-in",
    "sign-out",
)


def _split(given: object) -> object:
    """Takes a list with commas, or one in JSON."""
    return re.findall(r"""[^\s,"']+""", given.strip().strip("[]")) if isinstance(given, str) else given


def _addresses(given: object) -> object:
    """A comma may also stand inside an address, as between recipients."""
    if not isinstance(given, str):
        return given
    return [part for part in re.split(r"[\s,]+(?=[\w+]+://)", given.strip(", \n")) if part]


def _origin(given: str) -> str:
    origin = given.lower().removesuffix("/")
    if not re.fullmatch(r"\*|https?://[^/*]+", origin):
        raise ValueError("an origin has a scheme and no path, as in https://dashboards.example:3000")
    return origin


def _zone(given: str) -> str:
    if given not in available_timezones():
        raise ValueError("give a time zone's name, such as Europe/Berlin")
    return given


def _prefix(given: str) -> str:
    if not (path := given.strip("/")):
        return ""
    if not re.fullmatch(r"[\w~-][\w.~/-]*", path, re.ASCII) or path.split("/")[0] in OWN_PATHS:
        raise ValueError("give a plain path that the service does not use itself, such as /cyclewise")
    return f"/{path}"


def _upper(given: object) -> object:
    return given.upper() if isinstance(given, str) else given


Origin = Annotated[str, AfterValidator(_origin)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CYCLEWISE_", env_ignore_empty=True)

    database_url: str = "sqlite:///cyclewise.db"
    broker_url: str | None = None
    background: Literal["process", "thread", "off"] = "process"
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=1, le=65535)
    path_prefix: Annotated[str, AfterValidator(_prefix)] = ""
    workers: int = Field(1, ge=1, le=256)
    cors_origins: Annotated[tuple[Origin, ...], NoDecode, BeforeValidator(_split)] = ()
    allowed_hosts: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)] = ()
    max_body_bytes: int = Field(32 * 2**20, gt=0)
    max_upload_bytes: int = Field(2**30, gt=0)
    quiet_after_s: float = Field(DEFAULT_QUIET_AFTER_S, gt=0, le=1e9)
    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    notify_urls: Annotated[tuple[SecretStr, ...], NoDecode, BeforeValidator(_addresses)] = ()
    notify_gather_s: float = Field(5.0, ge=0, le=86_400)
    log_level: Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], BeforeValidator(_upper)] = "INFO"
    log_format: Literal["json", "text"] | None = None
