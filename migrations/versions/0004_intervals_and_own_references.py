"""Asymmetric intervals, a reference value for each result, and uncertainties printed as zero."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    with op.batch_alter_table("result", table_kwargs={"sqlite_with_rowid": False}) as result:
        result.add_column(sa.Column("expanded_u_neg", sa.Double()))
        result.add_column(sa.Column("expanded_u_pos", sa.Double()))
        result.add_column(sa.Column("u_pos_text", sa.Text()))
        result.add_column(sa.Column("own_reference", sa.Double()))
        result.add_column(sa.Column("own_reference_u", sa.Double()))
        result.add_column(sa.Column("own_reference_text", sa.Text()))
        result.add_column(sa.Column("own_reference_u_text", sa.Text()))
        result.drop_constraint(op.f("ck_result_positive"), type_="check")
        result.create_check_constraint(op.f("ck_result_positive"), "u >= 0 AND k > 0")
