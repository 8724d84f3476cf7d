"""A family's DoEs in dense NumPy, written from docs/reference/error-model.md alone.

A number is an array: its value, and then its loading on each independent error. Methods only
choose weights, so those of estimators and of offset links are given from outside, as ``chosen``.
Every fit, and all that is correlated, is worked out here.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from families.drawing import DESIGNS, DRIFT_TO, SHARED, holder_of

_WIDTH = 2000


def gls(design, covariance, constraint=None):
    """Return the matrix that gives the unknowns from the observations."""
    weighted = design.T @ np.linalg.inv(covariance)
    normal = weighted @ design
    if constraint is not None:
        normal = normal + np.outer(constraint, constraint)
    return np.linalg.solve(normal, weighted)


def columns(labels):
    return np.array(
        [[label == level for level in dict.fromkeys(labels)] for label in labels], float
    )


class Oracle:
    def __init__(self, family, chosen):
        self.family, self.chosen = family, chosen
        self.places = defaultdict(lambda: len(self.places) + 1)
        self.own, self.linked = {}, {}
        for comparison in family:
            x = {result.key: self.observed(comparison, result) for result in comparison.results}
            for point in comparison.points:
                self.evaluate(comparison, point, x)
                self.link(comparison, point, x)

    def error(self, *name):
        return np.eye(1, _WIDTH, self.places[name])[0]

    # The errors of the results. ``reach`` is 0 for a recipe's own word, 1 with its target's, 2 all.

    def looked_up(self, stated, comparison, lab, reach):
        """A statement goes down every link of its lab, and up one."""
        own = stated(comparison, lab)
        if own is None and reach and lab in comparison.link_labs:
            own = self.looked_up(stated, comparison.parent, lab, 1)
        if own is None and reach == 2:
            linking = (c for c in self.family if c.parent is comparison and lab in c.link_labs)
            own = next((said for c in linking if (said := stated(c, lab)) is not None), None)
        return own

    def shared(self, comparison, result, reach):
        def stated(name, holder, lab):
            for recipe in self.family if reach == 2 else [holder]:
                part = recipe.stated("reference", "shared", name)
                is_named = part and lab in part.get("labs", recipe.labs)
                if is_named and holder_of(self.family, recipe, lab) is holder:
                    only = part.get("artefact")
                    if not only or (
                        holder is comparison and self.is_of(only, recipe, holder, result)
                    ):
                        return SHARED[name]
            return None

        return {
            name: self.looked_up(lambda *at, n=name: stated(n, *at), comparison, result.lab, reach)
            or 0
            for name in SHARED
        }

    def is_of(self, artefact, recipe, holder, result):
        return recipe is not holder or artefact == result.artefact

    def lasting(self, comparison, result, reach):
        """Return the u of a result's lasting error, without what it shares."""

        def stated(holder, lab):
            at = [r for r in holder.results if (r.lab, r.point) == (lab, result.point)]
            if at[0].systematic_u:
                return min(result.u, max(r.systematic_u for r in at))
            r = holder.stated("reference", "same_lab_correlation")
            r = r.get(lab) if isinstance(r, dict) else r
            return r and result.u * r**0.5

        whole = result.systematic_u or self.looked_up(stated, comparison, result.lab, reach) or 0
        shared = sum(u * u for u in self.shared(comparison, result, reach).values())
        return max(whole**2 - shared, 0) ** 0.5

    def top(self, comparison, result, reach):
        """Return the topmost comparison in which the lab has the same lasting error."""
        while reach and result.lab in comparison.link_labs and self.lasting(comparison, result, 1):
            comparison = comparison.parent
        return comparison

    def lasting_error(self, comparison, result, reach):
        def source(holder, lab):
            sample = replace(result, lab=lab, systematic_u=None, u=1.0)
            top = self.top(holder, sample, reach)
            stays = any(
                r.systematic_u and r.lab == lab and self.top(c, r, reach) is top
                for c in self.family
                for r in c.results
            )
            return self.error("lasting", top.name, lab, None if stays else result.point)

        def share(holder, lab):
            at = [r for r in holder.results if (r.lab, r.point) == (lab, result.point)]
            return np.mean([(self.lasting(holder, r, reach) / r.u) ** 2 for r in at])

        own = source(comparison, result.lab)
        for recipe in self.family if reach == 2 else [comparison]:
            for pair in recipe.stated("reference", "correlations", default=[]):
                first, second = [(holder_of(self.family, recipe, lab), lab) for lab in pair["labs"]]
                if (reach == 2 or second[0] is recipe) and (own == source(*second)).all():
                    r = pair["r"] / (share(*first) * share(*second)) ** 0.5
                    return r * source(*first) + (1 - r * r) ** 0.5 * own
        return own

    def lab_error(self, comparison, result, reach):
        error = self.lasting(comparison, result, reach) * self.lasting_error(
            comparison, result, reach
        )
        error += sum(u * self.error(n) for n, u in self.shared(comparison, result, reach).items())
        overall = comparison.stated("overall", "correlation", default=0) * result.u**2
        run = self.error("run", comparison.name, *result.key[2:])
        error += max(overall - error @ error, 0) ** 0.5 * run
        return error + max(result.u**2 - error @ error, 0) ** 0.5 * self.error(*result.key)

    def added(self, comparison, kind, key):
        """Return an error that a method adds. An overall DoE's artefacts share a part of it."""
        r = comparison.stated("overall", "correlation", default=0)
        common = self.error(kind, comparison.name, *key[2:])
        return r**0.5 * common + (1 - r) ** 0.5 * self.error(kind, *key)

    def changes(self, comparison, result):
        """Return the u of a result's drift correction and instability, and if it is weighted so."""
        is_fit = comparison.kind in ("gls", *DESIGNS) or comparison.stated("drift", "fit")
        where = comparison.stated("reference", "stability_in", default="results" if is_fit else "")
        stability = self.chosen.stability[result.key[:3]] * (1 if where == "results" else 0.5**0.5)
        drift = years(result) * comparison.stated("drift", "per_year_u", default=0)
        return drift, stability, result.u**2 + drift**2 + stability**2 * (where == "results")

    def observed(self, comparison, result):
        drift, stability, weighted_by = self.changes(comparison, result)
        x = self.lab_error(comparison, result, 2) + drift * self.error("drift", comparison.name)
        x += stability * self.added(comparison, "instability", result.key)
        x[0] = result.value - years(result) * comparison.stated("drift", "per_year", default=0)
        if comparison.kind == "estimator":
            tau2 = self.chosen.pair_u[result.key] ** 2 - weighted_by
            x += max(tau2, 0) ** 0.5 * self.added(comparison, "tau", result.key)
        return x

    def weighting(self, comparison, results, reach=0):
        """Return the covariance that a fit weights by."""
        errors = np.array([self.lab_error(comparison, result, reach) for result in results])
        covariance = errors @ errors.T
        for row, result in enumerate(results):
            if result.run != "target":
                covariance[row, row] = self.changes(comparison, result)[2]
        return covariance

    # The methods.

    def evaluate(self, comparison, point, x):
        kind, here = comparison.kind, [r for r in comparison.results if r.point == point]
        groups = [[r for r in here if r.artefact == name] for name in comparison.artefacts]
        for results in [here] if kind in DESIGNS else groups:
            y = np.array([x[result.key] for result in results])
            if kind in ("gls", *DESIGNS) or comparison.stated("drift", "fit"):
                d = self.fitted(comparison, results, y)
            else:
                d = y - self.reference(comparison, results, x)
            self.own |= {result.key: row for result, row in zip(results, d, strict=True)}
        self.combine(comparison, point, self.own)

    def reference(self, comparison, results, x):
        kind, place = comparison.kind, results[0].key[:3]
        if kind == "printed":
            return 0
        if kind == "cylinders":
            given = [(r.reference, r.reference_u, r.key) for r in results]
        elif kind == "external":
            stated = comparison.recipe["reference"]
            given = [(stated["value"][f"{place[2]} MPa"], stated["u"], place)]
        elif kind == "line":
            used = [r for r in counted(comparison, comparison.results) if r.artefact == place[1]]
            line = np.linalg.pinv(np.array([[1, r.point] for r in used], float))
            return np.array([1, place[2]]) @ line @ [x[r.key] for r in used]
        elif self.chosen.weight[results[0].key] is None:
            given = [(self.chosen.value[place], 0, place)]
        else:
            return sum(self.chosen.weight[r.key] * x[r.key] for r in results)
        one = np.eye(1, _WIDTH)[0]
        return np.array([v * one + u * self.added(comparison, "given", k) for v, u, k in given])

    def fitted(self, comparison, results, y):
        v, by_artefact = self.weighting(comparison, results), columns([r.artefact for r in results])
        slopes = by_artefact * [[years(r)] for r in results]
        slopes = slopes if comparison.stated("drift", "fit") else slopes[:, :0]
        if comparison.kind == "network":
            by_lab = columns([r.lab for r in results])
            design = np.hstack([by_lab, by_artefact, slopes])
            labs = dict.fromkeys(r.lab for r in results)
            weights = [self.chosen.of_lab[comparison.name, results[0].point, lab] for lab in labs]
            constraint = np.pad(weights, (0, design.shape[1] - len(labs)))
            return by_lab @ gls(design, v, constraint)[: len(labs)] @ y
        own = columns([(r.lab, r.artefact) for r in results])
        y = y - slopes @ gls(np.hstack([own, slopes]), v)[own.shape[1] :] @ y
        used = np.array([result in counted(comparison, results) for result in results])
        return y - by_artefact @ gls(by_artefact[used], v[used][:, used]) @ y[used]

    def combine(self, comparison, point, degrees):
        """Add each run's mean over the artefacts, or in a design each lab's over its runs too."""
        here = [r for r in comparison.results if r.point == point and comparison.whole == "overall"]
        for result in here:
            its = [r for r in here if r.lab == result.lab]
            if comparison.kind in DESIGNS:
                its = [r for r in its if self.chosen.in_pairs.get(r.key, True)] or its
            else:
                its = [r for r in its if r.run == result.run]
            key = comparison.name, "overall", *result.key[2:]
            degrees[key] = np.mean([degrees[r.key] for r in its], axis=0)

    def link(self, comparison, point, x):
        method = comparison.stated("link", "method", default="offset")
        for artefact in comparison.artefacts:
            place = comparison.name, artefact, point
            results = [r for r in comparison.results if r.key[:3] == place]
            if method == "gls":
                d = self.gls_link(comparison, results, x)
            else:
                offset = self.offset(comparison, place) if comparison.link_labs else 0
                d = [self.own[result.key] + offset for result in results]
            self.linked |= {result.key: row for result, row in zip(results, d, strict=True)}
        self.combine(comparison, point, self.linked)

    def in_target(self, comparison, point, lab):
        place = comparison.parent.name, comparison.parent.whole, point, lab
        keys = (key for key, stands in self.chosen.in_pairs.items() if stands)
        return self.linked[next(key for key in keys if key[:4] == place)]

    def offset(self, comparison, place):
        if place not in self.chosen.link:
            place = place[0], "overall", place[2]
        # What a link states is one error for all artefacts of an overall DoE.
        extra = self.error("link", *place[:: 2 if "overall" in comparison.recipe else 1])
        offset = comparison.stated("link", "extra_u", default=0) * extra
        for lab, (run, here, there, _) in self.chosen.link[place].items():
            names = comparison.stated("link", "labs")
            runs = [name.partition("#")[2] for name in names if name.startswith(f"{lab}#")] or [run]
            u = {r.key: r.u for r in comparison.results}
            weights = [u.get((*place, lab, run), 1) ** -2 for run in runs]
            own = np.average([self.own[*place, lab, run] for run in runs], 0, weights)
            offset = offset + there * self.in_target(comparison, place[2], lab) - here * own
        return offset

    def gls_link(self, comparison, results, x):
        labs = self.chosen.link[results[0].key[:3]]
        theirs = [
            replace(results[0], lab=lab, run="target", u=stated[3], systematic_u=None)
            for lab, stated in labs.items()
        ]
        y = [x[r.key] for r in results] + [
            self.in_target(comparison, r.point, r.lab) for r in theirs
        ]
        by_lab = columns([r.lab for r in results + theirs])
        design = np.column_stack([by_lab, [r in results for r in results + theirs]])
        gain = gls(design, self.weighting(comparison, results + theirs, 1))
        return by_lab[: len(results)] @ gain[:-1] @ y


def years(result):
    return (result.date - DRIFT_TO).days / 365.25


def counted(comparison, results):
    return [
        r for r in results if r.lab not in comparison.stated("reference", "exclude", default=[])
    ]
