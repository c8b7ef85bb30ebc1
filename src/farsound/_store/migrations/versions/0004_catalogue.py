"""The catalogue's records."""

import sqlalchemy as sql
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    for table, kind, names in (
        ("arrivals", sql.Text, "polarity author"),
        ("arrivals", sql.Boolean, "manual"),
        ("associations", sql.Boolean, "time_defining azimuth_defining slowness_defining"),
        ("events", sql.Text, "event_type depth_type earth_model author review_status analyst"),
    ):
        for name in names.split():
            op.add_column(table, sql.Column(name, kind))
    for table, columns in {
        "magnitudes": {
            sql.Text: "event magnitude_type author",
            sql.Double: "magnitude uncertainty",
            sql.Integer: "stations",
            sql.Boolean: "preferred",
        },
        "station_magnitudes": {
            sql.Text: "event magnitude_type station arrival author",
            sql.Double: "magnitude",
        },
        "comments": {sql.Text: "event text author", sql.Double: "created_time"},
    }.items():
        op.create_table(
            table,
            sql.Column("run", sql.Integer, sql.ForeignKey("runs.id"), primary_key=True),
            sql.Column("position", sql.Integer, primary_key=True),
            *(sql.Column(name, kind) for kind, names in columns.items() for name in names.split()),
        )
