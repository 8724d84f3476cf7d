"""A quoted claim that is a range, and the full name that a recipe gives a lab."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("reported_cmc", sa.Column("u_to", sa.Double()))
    op.add_column("lab_name", sa.Column("full_name", sa.Text()))
