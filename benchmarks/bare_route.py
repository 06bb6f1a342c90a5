"""The yardstick of post_speed: a FastAPI route that commits one row. Arguments: database URL, port."""

import sys

import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel
from sqlalchemy import Column, Double, Integer, MetaData, String, Table, insert

from cyclewise.store.engines import for_writing, open_engine

ROWS = Table(
    "bare",
    MetaData(),
    Column("id", Integer, primary_key=True),
    Column("channel", String),
    Column("cell", String),
    Column("cycle", Integer),
    Column("capacity_ah", Double),
)


class Row(BaseModel):
    channel: str
    cell: str
    cycle: int
    capacity_ah: float


def main(database_url, port):
    app, engine = FastAPI(), for_writing(open_engine(database_url))
    ROWS.create(engine)

    @app.post("/rows")
    def commit(row: Row) -> dict[str, int]:
        with engine.begin() as connection:
            connection.execute(insert(ROWS), row.model_dump())
        return {"stored": 1}

    uvicorn.run(app, port=int(port), access_log=False, timeout_keep_alive=600)


if __name__ == "__main__":
    main(*sys.argv[1:])
