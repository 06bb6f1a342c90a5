"""Settings, read from `CYCLEWISE_*` environment variables."""

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CYCLEWISE_", env_ignore_empty=True)

    database_url: str = "sqlite:///cyclewise.db"
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=1, le=65535)
    max_body_bytes: int = Field(32 * 2**20, gt=0)
    max_upload_bytes: int = Field(2**30, gt=0)
