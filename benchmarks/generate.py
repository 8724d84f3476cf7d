"""Write a seeded synthetic mirror as recipe folders: python -m benchmarks.generate DIR [FAMILIES].

A family has 4 comparisons, each of 15 labs (out of 100) at 20 pressures. Each later one links to
an earlier one through 3 labs, so that chains are up to 3 links long.
"""

import sys
from pathlib import Path

import numpy as np

FAMILIES = 500
MEMBERS = 4
LABS = 15
POINTS = 20
LAB_POOL = [f"NMI{number:03d}" for number in range(100)]
LINK_LABS = 3

# Of every 200 comparisons. Each method is there; the weighted mean leads, as it does in reports.
MIX = {
    "weighted-mean": 60,
    "scatter": 8,
    "drift": 8,
    "line": 16,
    "gls": 8,
    "gls-link": 12,
    "published": 16,
    "external": 6,
    "mean": 8,
    "birge": 6,
    "lcs": 8,
    "dl": 10,
    "pm": 8,
    "reml": 8,
    "ml": 4,
    "pmm": 6,
    "linear-pool": 4,
    "bayes": 3,
    "median": 1,
}
_WEIGHTS = ("difference", "doe", "result", "equal")


def identifier(family: int, member: int) -> str:
    return f"{('CCX', 'EURO', 'APMX', 'SIMX')[member]}.P-K{family + 1}"


def _method(kind: str, labs: list[str], area: float) -> str:
    if kind == "scatter":
        return '[reference]\nscatter = true\n[doe]\ninside = "independent"\n'
    if kind == "drift":
        return '[drift]\nper_year = "2 ppm"\nper_year_u = "0.5 ppm"\nto = 2020-07-01\n'
    if kind == "external":
        values = ", ".join(f'"{5 * n} MPa" = "{area:.7f} mm²"' for n in range(1, POINTS + 1))
        return f'[reference]\nmethod = "external"\nvalue = {{ {values} }}\nu = "2 ppm"\n'
    if kind == "published":
        return ""
    if kind.startswith("gls"):
        pair = f'{{ labs = ["{labs[-1]}", "{labs[-2]}"], r = 0.4 }}'
        return f'[reference]\nmethod = "gls"\nsame_lab_correlation = 0.5\ncorrelations = [{pair}]\n'
    draws = "replicates = 10000\n" if kind == "median" else ""
    return f'[reference]\nmethod = "{kind}"\nexclude = ["{labs[-1]}"]\n{draws}'


def _table(kind: str, labs: list[str], area: float, random: np.random.Generator) -> str:
    u = random.uniform(4, 20, LABS)[:, None] * np.linspace(1, 1.5, POINTS)
    d = u * random.standard_normal(u.shape) + 4 * random.standard_normal((LABS, 1))
    if kind == "published":
        header, values = "D / ppm", [[f"{x:.1f}" for x in row] for row in d]
    else:
        header, values = "A / mm²", [[f"{x:.7f}" for x in row] for row in area * (1 + d * 1e-6)]
    date = "\tdate" if kind == "drift" else ""
    lines = [f"NMI\tp / MPa\t{header}\tU / ppm{date}"]
    for row, lab in enumerate(labs):
        day = f"\t2020-{row % 12 + 1:02d}-15" if kind == "drift" else ""
        lines += [
            f"{lab}\t{5 * (n + 1)}\t{values[row][n]}\t{2 * u[row, n]:.1f}{day}"
            for n in range(POINTS)
        ]
    return "\n".join(lines) + "\n"


def _recipe(name: str, kind: str, labs: list[str], area: float, link: str) -> str:
    return (
        f'identifier = "{name}"\ntitle = "Synthetic {kind}"\nunit = "mm²"\n'
        f'relative_to = "{"nominal" if kind == "published" else "reference"}"\n'
        f'[artefacts.PC-1]\nnominal = "{area:.7f} mm²"\nstability = "1.5 ppm"\n'
        f'[[{"degrees" if kind == "published" else "results"}]]\nfile = "results.tsv"\n'
        'lab = "NMI"\npoint = 2\nvalue = 3\nexpanded_u = 4\nk = 2\n'
        + ("date = 5\n" if kind == "drift" else "")
        + _method(kind, labs, area)
        + link
    )


def generate(folder: Path, families: int = FAMILIES, seed: int = 1) -> None:
    random = np.random.default_rng(seed)
    deck = [kind for kind, count in MIX.items() for _ in range(count)]
    kinds = [deck[n % len(deck)] for n in random.permutation(families * MEMBERS)]
    for family in range(families):
        # A root has nothing to be linked to, so GLS links go to the later members.
        chosen = sorted(kinds[family * MEMBERS :][:MEMBERS], key=lambda kind: kind == "gls-link")
        rosters: list[list[str]] = []
        for member, kind in enumerate(chosen):
            labs, link = [str(lab) for lab in random.permutation(LAB_POOL)], ""
            if member:
                target = int(random.integers(member))
                common = rosters[target][1 : 1 + LINK_LABS]
                labs = common + [lab for lab in labs if lab not in common]
                link = f'[link]\nto = "{identifier(family, target)}"\nlabs = {common}\n'
                if kind == "gls-link":
                    link += 'method = "gls"\n'
                elif kind == "published" and random.random() < 0.5:
                    link += 'method = "published"\n'
                else:
                    weights = _WEIGHTS[int(random.integers(len(_WEIGHTS)))]
                    if weights == "result" and "published" in (kind, chosen[target]):
                        weights = "doe"
                    link += f'weights = "{weights}"\n'
            rosters.append(labs[:LABS])
            name, area = identifier(family, member), float(random.uniform(2, 100))
            place = folder / f"{family // 100:02d}" / name
            place.mkdir(parents=True, exist_ok=True)
            recipe = _recipe(name, kind, rosters[-1], area, link)
            (place / "comparison.toml").write_text(recipe, "utf-8")
            (place / "results.tsv").write_text(_table(kind, rosters[-1], area, random), "utf-8")


if __name__ == "__main__":
    generate(Path(sys.argv[1]), *map(int, sys.argv[2:3]))
