"""Which DoEs and verdicts changed between two snapshots, and which sources changed them."""

from collections.abc import Callable

import polars as pl

from kcdb import notes
from kcdb.analysis.frames import with_current_keys
from kcdb.answers.lookup import find_comparison
from kcdb.equivalence.degrees import on_basis
from kcdb.equivalence.pairs import meetings
from kcdb.equivalence.pairs import pairs as pairs_of
from kcdb.errors import NotFoundError
from kcdb.lake.manifest import DamagedError
from kcdb.lake.snapshot import Snapshot, renamed_labs, with_names

_DOE = ["comparison", "artefact", "point", "lab", "run", "basis"]
_SIDES = ["comparison", "artefact", "point", "lab", "run"]
_PAIR = [f"{name}_{side}" for name in _SIDES for side in "ab"]
_SIDES_OF_U = ["expanded_u_neg", "expanded_u_pos"]
_NUMBERS = ["d", "expanded_u", "unit", "d_ppm", "expanded_u_ppm", "en", "equivalent", *_SIDES_OF_U]
_PROPAGATED = "propagated_expanded_u"
# As a fraction of U. A link cancels a change in its own reference value only to within rounding.
_NOISE = 1e-6


def _all_degrees(rows: pl.LazyFrame) -> pl.LazyFrame:
    # A root's own DoE is its linked one, so it is given once.
    is_repeated = (pl.col("comparison") == pl.col("family")) & pl.col("root_point").is_not_null()
    return pl.concat([on_basis(rows, "linked"), on_basis(rows.filter(~is_repeated), "own")])


def _all_pairs(rows: pl.LazyFrame) -> pl.LazyFrame:
    return pairs_of(meetings(rows, rows).filter(pl.col("lab_a") < pl.col("lab_b")))


def _sources(snapshot: Snapshot) -> dict[str, tuple[int, set[tuple[str, str]]]]:
    """Return each comparison's revision number, and its files with their checksums."""
    numbers = snapshot.whole("revision")["comparison", "number"].rows()
    sources: dict[str, tuple[int, set[tuple[str, str]]]] = {name: (n, set()) for name, n in numbers}
    for name, file, sha256 in snapshot.whole("source")["comparison", "file", "sha256"].rows():
        sources[name][1].add((file, sha256))
    return sources


class _Change:
    """Two snapshots, with the older one's comparisons, points and labs under today's names."""

    def __init__(self, old: Snapshot, new: Snapshot) -> None:
        self.old, self.new = old, new
        for snapshot in (old, new):
            if damaged := snapshot.damaged_files():
                raise DamagedError(
                    "diff-snapshot-damaged",
                    "Snapshot {snapshot} is damaged ({files}), so it cannot be compared. "
                    "Name another; {$snapshots} lists them.",
                    snapshot=snapshot.name,
                    files=list(damaged),
                )
        both = old.whole("revision").join(new.whole("revision"), on="key", suffix="_now")
        self.names = dict(both.select("comparison", "comparison_now").rows())
        self.labs = renamed_labs(old.whole("lab_directory"), new.whole("lab_directory"))

    def earlier(self, frame: pl.DataFrame) -> pl.DataFrame:
        columns = [name for name in ("comparison", "family") if name in frame.columns]
        return with_names(frame, self.labs).with_columns(pl.col(columns).replace(self.names))

    def _in_other_files(self, this: Snapshot, other: Snapshot) -> pl.DataFrame:
        """A family's DoEs lie in one file, so files that both snapshots have can be passed over."""
        files, shared = this.manifest.files, set(other.manifest.files.values())
        own = [name for name in this.manifest.tables()["degree"] if files[name] not in shared]
        # No pair's propagated U is compared, and earlier snapshots have no loadings.
        columns = [pl.exclude("sources", "loadings")]
        return this.read("degree", pl.lit(bool(own)), files=own, columns=columns)

    def degrees(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return the old and the new rows of the families in which any differs."""
        old, new = (
            self._in_other_files(self.old, self.new),
            self._in_other_files(self.new, self.old),
        )
        hashed = [rows.select("family", row=rows.hash_rows()) for rows in (old, new)]
        changed = pl.concat(hashed).filter(pl.col("row").is_unique()).select("family").unique()
        old, new = (rows.join(changed, on="family", how="semi") for rows in (old, new))
        were, are = (
            with_current_keys(snapshot.whole("point")) for snapshot in (self.old, self.new)
        )
        labels = self.earlier(were).join(
            are, on=["comparison", "artefact", "point_key"], suffix="_now"
        )
        is_clear = pl.len().over("comparison", "point_id") == 1
        relabelled = labels.filter(is_clear).select("comparison", "point_id", point="point_now")
        return self.earlier(old).update(relabelled, on=["comparison", "point_id"]), new

    def _own_causes(self) -> dict[str, str]:
        """Say for each comparison which of its files differ."""
        old = {self.names.get(name, name): sources for name, sources in _sources(self.old).items()}
        new = _sources(self.new)
        causes = {name: f"{name} is new" for name in new.keys() - old.keys()}
        causes |= {name: f"{name} is withdrawn or gone" for name in old.keys() - new.keys()}
        for name in old.keys() & new.keys():
            (was, before), (now, after) = old[name], new[name]
            if files := sorted({file for file, _ in before ^ after}):
                causes[name] = f"{name} revision {was} -> {now}: {', '.join(files)}"
            elif was != now:
                causes[name] = f"{name} revision {was} -> {now}: the same files"
        return causes

    def causes(self) -> dict[str, list[str]]:
        """Return what changed in each comparison, and in those that it is or was linked through."""
        own = self._own_causes()
        by_comparison: dict[str, dict[str, None]] = {}
        for snapshot in (self.new, self.old):
            for chain in snapshot.whole("member")["chain"]:
                names = [
                    self.names.get(name, name) if snapshot is self.old else name
                    for name in chain.split(" -> ")
                ]
                by_comparison.setdefault(names[0], {}).update(
                    dict.fromkeys(own[n] for n in names if n in own)
                )
        was, now = self.old.manifest.method_version, self.new.manifest.method_version
        method = [f"method version {was} -> {now}"] if was != now else []
        return {name: [*causes, *method] for name, causes in by_comparison.items()}

    def with_cause(self, rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
        causes = self.causes()
        fallback = "labs renamed by another source" if self._labs_differ() else "no source changed"
        places = rows.select(columns).unique()
        texts = [
            "; ".join(dict.fromkeys(cause for name in names for cause in causes[name])) or fallback
            for names in places.rows()
        ]
        places = places.with_columns(cause=pl.Series(texts, dtype=pl.String))
        return rows.join(places, on=list(columns), maintain_order="left")

    def _labs_differ(self) -> bool:
        old, new = (
            snapshot.whole("lab_directory")["lab", "key"] for snapshot in (self.old, self.new)
        )
        return not old.join(new, on=["lab", "key"], how="anti").is_empty()

    def remark(self) -> None:
        notes.note(
            "diff-between",
            "From snapshot {old} ({old_time}) to {new} ({new_time}).",
            old=self.old.name,
            old_time=self.old.manifest.created_at,
            new=self.new.name,
            new_time=self.new.manifest.created_at,
        )
        for was, now in self.labs.items():
            notes.note("diff-lab-renamed", "{was} is now {now}.", was=was, now=now)
        if stale := self.new.whole("member").filter("stale")["comparison"].to_list():
            notes.warn(
                "diff-stale",
                "The results of {comparisons} are stale, so no change shows in them.",
                comparisons=stale,
            )

    def comparison(self, text: str) -> str:
        try:
            return str(find_comparison(self.new, text)["comparison"])
        except NotFoundError:
            return str(find_comparison(self.old, text)["comparison"])

    def side_by_side(
        self,
        build: Callable[[pl.LazyFrame], pl.LazyFrame],
        keys: list[str],
        order: list[str],
        numbers: list[str],
    ) -> pl.DataFrame:
        """Return what is built from either snapshot, with the old numbers as ``old_*``."""
        old, new = (
            build(rows.lazy()).select(*keys, *order, *numbers).collect() for rows in self.degrees()
        )
        old = old.rename({name: f"old_{name}" for name in (*order, *numbers)})
        rows = old.join(new, on=keys, how="full", coalesce=True, nulls_equal=True)
        return rows.with_columns(pl.coalesce(name, f"old_{name}") for name in order)


def _differs() -> pl.Expr:
    tests = [pl.col(name).ne_missing(pl.col(f"old_{name}")) for name in ("unit", "equivalent")]
    for suffix, sides in (("", [*_SIDES_OF_U, "d_imag"]), ("_ppm", [])):
        for name in (f"d{suffix}", f"expanded_u{suffix}", *sides):
            now, was = pl.col(name), pl.col(f"old_{name}")
            moved = (now - was).abs() > _NOISE * pl.col(f"expanded_u{suffix}")
            tests.append(moved.fill_null(now.is_null() != was.is_null()))
    return pl.any_horizontal(tests)


def _shown(rows: pl.DataFrame, *first: str) -> pl.DataFrame:
    return rows.select(*first, *(f"old_{name}" for name in _NUMBERS), *_NUMBERS)


def degrees(old: Snapshot, new: Snapshot, comparison: str | None = None) -> pl.DataFrame:
    """Return each DoE that was added, removed or changed."""
    change = _Change(old, new)
    change.remark()
    rows = change.side_by_side(
        _all_degrees, _DOE, ["point_id", "entry_id"], [*_NUMBERS, _PROPAGATED, "d_imag"]
    )
    if comparison is not None:
        rows = rows.filter(comparison=change.comparison(comparison))
    # Release 0.1.0 gave no propagated U, and to gain one is no change.
    now, was = pl.col(_PROPAGATED), pl.col(f"old_{_PROPAGATED}")
    rows = rows.filter(_differs() | ((now - was).abs() > _NOISE * now)).with_columns(
        change=pl.when(pl.col("old_d").is_null())
        .then(pl.lit("added"))
        .when(pl.col("d").is_null())
        .then(pl.lit("removed"))
        .when(pl.col("equivalent") != pl.col("old_equivalent"))
        .then(pl.lit("verdict"))
        .when(_differs())
        .then(pl.lit("value"))
        .otherwise(pl.lit("propagated"))
    )
    rows = rows.sort("comparison", "basis", "point_id", "entry_id", *_DOE[1:-1])
    shown = change.with_cause(_shown(rows, *_DOE, "change"), "comparison")
    return shown.hstack(rows.select(was, now, "old_d_imag", "d_imag"))


def pairs(old: Snapshot, new: Snapshot, comparison: str | None = None) -> pl.DataFrame:
    """Return each pair of labs whose verdict of equivalence has changed."""
    change = _Change(old, new)
    change.remark()
    rows = change.side_by_side(_all_pairs, _PAIR, ["family", "point", "point_id_a"], _NUMBERS)
    if comparison is not None:
        name = change.comparison(comparison)
        rows = rows.filter((pl.col("comparison_a") == name) | (pl.col("comparison_b") == name))
    rows = rows.filter(pl.col("equivalent") != pl.col("old_equivalent"))
    rows = rows.sort("family", "comparison_a", "point_id_a", *_PAIR[1:])
    return change.with_cause(
        _shown(rows, "family", "point", *_PAIR), "comparison_a", "comparison_b"
    )
