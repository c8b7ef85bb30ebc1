"""The first schema."""

from typing import Any

import sqlalchemy as sql
from alembic import op

revision = "0001"
down_revision = None

# Columns by table and type, spelled out so that later changes to the records leave them alone.
_COLUMNS: dict[str, dict[Any, str]] = {
    "stations": {
        sql.Text: "code group technology kind network",
        sql.Double: "latitude longitude elevation_m depth_m start end pa_per_count",
    },
    "arrivals": {
        sql.Text: "id station phase label_evidence discriminant_verdict series flags same_as",
        sql.Double: "time time_error_s azimuth_deg azimuth_error_deg mirror_azimuth_deg"
        " slowness_s_per_deg slowness_error_s_per_deg amplitude period_s snr"
        " energy_snr onset_time duration_s mean_frequency_hz frequency_spread_hz"
        " bandwidth_hz top_frequency_hz f_statistic bubble_period_s"
        " bubble_significance second_bubble_period_s probability_h probability_t"
        " probability_n d0 d1 d2 d3",
    },
    "features": {
        sql.Text: "arrival filter_type",
        sql.Double: "low_cut_hz high_cut_hz onset_time termination_time peak_time"
        " peak_level_db total_energy_db num_cross ave_noise_db prob_weight_time"
        " sigma_time_s mean_arrival_time time_spread_s total_time_s skewness"
        " kurtosis cep_var_signal cep_delay_time_signal_s cep_peak_std_signal"
        " cep_var_trend cep_delay_time_trend_s cep_peak_std_trend snr energy_snr",
        sql.Integer: "filter_order",
        sql.Boolean: "zero_phase calibrated",
    },
    "quality": {
        sql.Text: "channel kind",
        sql.Double: "start_time end_time frequency_hz",
    },
    "coverage": {
        sql.Text: "station",
        sql.Double: "start_time end_time",
    },
    "events": {
        sql.Text: "id medium region source_model reason verdict verdict_evidence screening series",
        sql.Double: "time latitude longitude depth_km major_km minor_km strike_deg"
        " time_error_s probability mb ms strength_db depth_error_km log_odds"
        " source_level_db t_source_latitude t_source_longitude sd_s convergence"
        " bubble_period_s yield_low_kg yield_high_kg",
        sql.Integer: "stations arrivals",
        sql.Boolean: "depth_fixed",
    },
    "associations": {
        sql.Text: "arrival event associated_phase",
        sql.Boolean: "defining blocked",
        sql.Double: "distance_km event_azimuth_deg time_residual_s azimuth_residual_deg"
        " slowness_residual_s_per_deg total_time_error_s total_azimuth_error_deg"
        " total_slowness_error_s_per_deg evidence",
    },
    "measurements": {
        sql.Text: "sample station nuclide",
        sql.Double: "latitude longitude start_time end_time concentration_bq_per_m3"
        " uncertainty_bq_per_m3 detection_limit_bq_per_m3",
        sql.Integer: "level",
        sql.Boolean: "anomalous",
    },
    "sample_links": {
        sql.Text: "event sample station nuclide contradicted_by other_releases caution",
        sql.Integer: "level",
        sql.Double: "concentration_bq_per_m3 field_hours release_time sensitivity_per_m3"
        " release_bq",
        sql.Boolean: "contradicted",
    },
}


def upgrade() -> None:
    op.create_table(
        "runs",
        sql.Column("id", sql.Integer, primary_key=True),
        sql.Column("created_time", sql.Double, nullable=False),
        *(sql.Column(name, sql.Text, nullable=False) for name in ("version", "command")),
        *(sql.Column(name, sql.JSON, nullable=False) for name in ("inputs", "settings", "notes")),
    )
    for table, columns in _COLUMNS.items():
        op.create_table(
            table,
            sql.Column("run", sql.Integer, sql.ForeignKey("runs.id"), primary_key=True),
            sql.Column("position", sql.Integer, primary_key=True),
            *(sql.Column(name, kind) for kind, names in columns.items() for name in names.split()),
        )
