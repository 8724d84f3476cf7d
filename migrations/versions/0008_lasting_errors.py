"""Each lab's lasting error, and the runs that a link names."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("entry", sa.Column("same_lab_correlation", sa.Double()))
    op.add_column("entry", sa.Column("in_link", sa.Boolean()))
    op.add_column("result", sa.Column("systematic_u", sa.Double()))
    op.add_column("result", sa.Column("systematic_u_text", sa.Text()))
