"""Write small files in the BIPM's XML schema, with invented labs and figures."""

from contextlib import contextmanager

from kcdb import notes

SERIES, LINKED = "BIPM.RI(II)-K1.Xx-1", "SIM.RI(II)-K2.Xx-1"
KILO, MEGA = r"\kilo\becquerel", r"\mega\becquerel"


@contextmanager
def heard():
    """Collect the remarks made in a block."""
    said = []
    with notes.listening(said.append):
        yield said


def element(name, *content):
    return f"<kc:{name}>{''.join(map(str, content))}</kc:{name}>\n"


def real(name, value, u, unit, k):
    return element(
        name,
        f"<dsi:value>{value}</dsi:value><dsi:unit>{unit}</dsi:unit><dsi:expandedUnc>"
        f"<dsi:uncertainty>{u}</dsi:uncertainty><dsi:coverageFactor>{k}</dsi:coverageFactor>"
        "</dsi:expandedUnc>",
    )


def lab(acronym, past="", ror=""):
    ror = ror and element("ror", f"https://ror.org/{ror}")
    past = past and element("pastAcronyms", past)
    return element("laboratory", element("acronym", acronym), past, ror)


def doe(name, d, expanded, unit=MEGA, k=2, **more):
    return element("degreeOfEquivalence", lab(name, **more), real("result", d, expanded, unit, k))


def linked(*does, code=LINKED, year=2008, doi="10.1/linked"):
    head = element("comparisonCode", f"{code}({year})"), element("year", year), element("doi", doi)
    return element("degreesOfEquivalence", element("linkedComparison", *head), *does)


def release(year, kcrv, *does, links=""):
    return element(
        "release",
        element("doi", f"10.1/{year}"),
        element("year", year),
        real("kcrv", *kcrv, 1) if kcrv else "",
        element("degreesOfEquivalence", *does),
        links,
    )


def submission(name, *results, counts=True, valid=True, year=2015):
    """Each result is (value, u, ampoule), in kBq."""
    measured = (
        element(
            "bipmMeasurement",
            element("solutions", element("solutionID", ampoule)),
            element("equivalentActivity", real("sirResult", value, u, KILO, 1)),
        )
        for value, u, ampoule in results
    )
    flags = element("inKCRV", str(counts).lower()), element("doeValid", str(valid).lower())
    parts = lab(name), element("year", year), *flags, element("bipmMeasurements", *measured)
    return element("submission", *parts)


def write(path, *releases, submissions=(), code=SERIES):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<kc:comparison xmlns:kc="KC_Schema" xmlns:dsi="https://ptb.de/si">\n'
        + element("generalInformation", element("comparisonCode", code))
        + element("comparisonData", *releases)
        + element("comparisonMetadata", *submissions)
        + "</kc:comparison>\n",
        "utf-8",
    )
    return path


OLD = release(
    2010,
    (5021, 11, "kBq"),
    doe("AAA", "0.01", "0.06"),
    doe("OLD", "-0.02", "0.08"),
    links=linked(doe("CCC", "0.05", "0.08")),
)
NEW = release(2020, (5002, 9, "kBq"), doe("AAA", "0.03", "0.06"), doe("BBB", "-0.04", "0.08"))
