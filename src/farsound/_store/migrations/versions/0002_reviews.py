"""The history of reviews."""

import sqlalchemy as sql
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "reviews",
        sql.Column("id", sql.Integer, primary_key=True, autoincrement=False),
        sql.Column("created_time", sql.Double, nullable=False),
        *(sql.Column(name, sql.Text, nullable=False) for name in ("analyst", "action", "summary")),
        sql.Column("undoes", sql.Integer, nullable=False),
        *(sql.Column(name, sql.JSON, nullable=False) for name in ("earlier", "later")),
    )
