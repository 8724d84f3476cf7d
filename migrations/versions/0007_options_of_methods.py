"""Where an instability enters, the options of the designs, and link methods without a list."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("method", sa.Column("stability_in", sa.Text()))
    op.add_column("method", sa.Column("constraint_weights", sa.Text()))
    op.add_column("method", sa.Column("drift_fit", sa.Boolean()))
    with op.batch_alter_table("link", table_kwargs={"sqlite_with_rowid": False}) as link:
        link.drop_constraint(op.f("ck_link_link_method"), type_="check")
