"""Group comparisons into families by their stated links."""

import polars as pl

_SCHEMA = {
    "comparison": pl.String,
    "family": pl.String,
    "parent": pl.String,
    "depth": pl.Int32,
    "chain": pl.String,
    "waits_for": pl.String,
    "in_cycle": pl.Boolean,
}


def membership(revisions: pl.DataFrame, links: pl.DataFrame) -> pl.DataFrame:
    """Return each comparison's family, and its chain of links up to the family's root.

    ``waits_for`` is set throughout a family whose topmost member links to an absent comparison.
    """
    by_key = dict(revisions.select("key", "comparison").rows())
    targets = {
        name: (to, key) for name, to, key in links["comparison", "target", "target_key"].rows()
    }
    parents = {name: by_key[key] for name, (_, key) in targets.items() if key in by_key}
    rows = []
    for name in sorted(by_key.values()):
        chain = [name]
        while chain[-1] in parents and parents[chain[-1]] not in chain:
            chain.append(parents[chain[-1]])
        top, depth = chain[-1], len(chain) - 1
        waits_for, in_cycle = None, False
        if top in parents:
            in_cycle = parents[top] == name
            loop = chain[chain.index(parents[top]) :]
            top = min(loop)
            chain.append(loop[0])
        elif top in targets:
            waits_for = targets[top][0]
        rows.append((name, top, parents.get(name), depth, " -> ".join(chain), waits_for, in_cycle))
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row")
