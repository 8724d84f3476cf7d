"""A comparison's stage, and the reasons for excluded and for corrected results."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def _key(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.Integer(), autoincrement=False, nullable=False)


def _of_revision(table: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(
        ["revision_id"], ["revision.revision_id"], name=op.f(f"fk_{table}_revision_id")
    )


def upgrade() -> None:
    op.add_column("revision", sa.Column("stage", sa.Text()))
    op.create_table(
        "exclusion",
        _key("revision_id"),
        _key("point_id"),
        _key("entry_id"),
        sa.Column("reason", sa.Text(), nullable=False),
        _of_revision("exclusion"),
        *(
            sa.ForeignKeyConstraint(
                ["revision_id", f"{owner}_id"],
                [f"{owner}.revision_id", f"{owner}.{owner}_id"],
                name=op.f(f"fk_exclusion_revision_id_{owner}_id"),
            )
            for owner in ("point", "entry")
        ),
        sa.PrimaryKeyConstraint("revision_id", "point_id", "entry_id", name=op.f("pk_exclusion")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "correction",
        _key("revision_id"),
        _key("correction_id"),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("changed_at", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("lab_id", sa.Integer()),
        *(sa.Column(name, sa.Text()) for name in ("run", "artefact", "point", "before", "after")),
        _of_revision("correction"),
        sa.ForeignKeyConstraint(["lab_id"], ["lab.lab_id"], name=op.f("fk_correction_lab_id")),
        sa.PrimaryKeyConstraint("revision_id", "correction_id", name=op.f("pk_correction")),
        sqlite_with_rowid=False,
    )
