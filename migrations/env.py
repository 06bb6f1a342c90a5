"""Migrates the connection that the service hands over, or CYCLEWISE_DATABASE_URL for the alembic command."""

from typing import Any, Literal

from alembic import context
from sqlalchemy import Connection, TypeDecorator

from cyclewise.settings import Settings
from cyclewise.store.engines import changing_schema, open_engine
from cyclewise.store.schema import lock_schema
from cyclewise.store.tables import Base


def plain_type(kind: str, item: Any, _: object) -> str | Literal[False]:
    """A revision never changes once released, so it must not import the package's own types."""
    return f"sa.{item.impl_instance!r}" if kind == "type" and isinstance(item, TypeDecorator) else False


def name_revision(_: object, __: object, scripts: list[Any]) -> None:
    """Format versions count up from 0001."""
    scripts[0].rev_id = f"{int(context.script.get_current_head() or 0) + 1:04d}"


def run(connection: Connection) -> None:
    context.configure(
        connection=connection,
        target_metadata=Base.metadata,
        render_as_batch=True,
        render_item=plain_type,
        process_revision_directives=name_revision,
    )
    with context.begin_transaction():
        context.run_migrations()


if (given := context.config.attributes.get("connection")) is not None:
    run(given)
else:
    engine = open_engine(Settings().database_url)
    with changing_schema(engine) as opened:
        lock_schema(opened)
        run(opened)
    engine.dispose()
