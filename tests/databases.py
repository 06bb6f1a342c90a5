"""Empty databases on a PostgreSQL server."""

import uuid
from contextlib import contextmanager

from sqlalchemy import make_url

from cyclewise.store.engines import open_engine


@contextmanager
def new_schema(server_url):
    schema, engine = f"cyclewise_test_{uuid.uuid4().hex}", open_engine(server_url)
    with engine.begin() as connection:
        connection.exec_driver_sql(f"CREATE SCHEMA {schema}")
    try:
        url = make_url(server_url).update_query_dict({"options": f"-csearch_path={schema}"})
        yield url.render_as_string(hide_password=False)
    finally:
        with engine.begin() as connection:
            connection.exec_driver_sql(f"DROP SCHEMA {schema} CASCADE")
        engine.dispose()
