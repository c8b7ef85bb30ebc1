"""What resuming and watching keep: blocks, revisions, files, and what each run was asked."""

import sqlalchemy as sql
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("runs", sql.Column("request", sql.JSON))
    for name in ("input_digest", "result_digest"):
        op.add_column("runs", sql.Column(name, sql.Text))
    op.create_table(
        "blocks",
        sql.Column("name", sql.Text, primary_key=True),
        *(sql.Column(name, sql.Text, nullable=False) for name in ("stamp", "digest")),
        sql.Column("results", sql.LargeBinary, nullable=False),
    )
    op.create_table(
        "revisions",
        *(
            sql.Column(name, sql.Integer, primary_key=True, autoincrement=False)
            for name in ("event", "number")
        ),
        *(sql.Column(name, sql.Double, nullable=False) for name in ("time", "created_time")),
        *(sql.Column(name, sql.Text, nullable=False) for name in ("status", "alert", "solution")),
    )
    op.create_table(
        "files",
        sql.Column("name", sql.Text, primary_key=True),
        sql.Column("state", sql.Text, nullable=False),
        sql.Column("spans", sql.JSON, nullable=False),
        sql.Column("has_stations", sql.Boolean, nullable=False),
    )
