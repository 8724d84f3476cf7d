"""Phases, complex results, responses for a calibration line, and DoEs known only in size."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("method", sa.Column("period", sa.Double()))
    op.add_column("method", sa.Column("only_magnitudes", sa.Boolean()))
    for name in ("value_imag", "u_imag", "r_imag", "response", "response_u"):
        op.add_column("result", sa.Column(name, sa.Double()))
        op.add_column("result", sa.Column(f"{name}_step", sa.Double()))
        op.add_column("result", sa.Column(f"{name}_text", sa.Text()))
