"""Write a drawn family as recipes and CSV files, in a way that should change no answer.

A seed chooses each comparison's unit, its origin, its artefacts' sizes, the order of its rows and
the labs' names. The drawn numbers become either ppm of each artefact, or milligrams.
"""

import json
import re
from datetime import date
from statistics import mean

from families.drawing import DESIGNS, Amount, Dice, Value

_GRAMS = {"kg": 1e3, "g": 1.0, "mg": 1e-3, "µg": 1e-6}
_NAMES = [f"{first}{second}M" for first in "BDKRVZ" for second in "AEIOU"]


class Written:
    """A family in a folder, with what turns kcdb's answers back into the drawn numbers."""

    def __init__(self, family, folder, name, seed):
        self.family, self.name, self.dice = family, name, Dice(seed)
        self.in_ppm = self.dice.chance(0.6)
        labs = sorted({lab for comparison in family for lab in comparison.labs})
        self.names = dict(zip(labs, self.dice.sample(_NAMES, len(labs)), strict=True))
        self.drawn_names = {name: lab for lab, name in self.names.items()}
        # By comparison, artefact and point: a drawn x is written as origin + step·x.
        self.origins, self.steps, self.sizes, self.styles = {}, {}, {}, {}
        for comparison in family:
            unit = self._choose_scales(comparison)
            place = folder / f"{name}.{comparison.name}"
            place.mkdir(parents=True)
            columns, table = self._table(comparison)
            texts = {"comparison.toml": self._recipe(comparison, unit, columns), "r.csv": table}
            for file, text in texts.items():
                renamed = re.sub(r"LAB\d\d", lambda lab: self.names[lab[0]], text)
                (place / file).write_text(renamed, "utf-8")

    def _choose_scales(self, comparison):
        dice, kind = self.dice, comparison.kind
        style = dice.choice(["values", "deviations", "ppm" if self.in_ppm else "no size"])
        if kind == "printed" and style == "values":
            style = "deviations"
        self.styles[comparison.name] = style
        unit = dice.choice(["kg", "g", "mg"] if style == "values" else ["mg", "µg"])
        # A design's biases and a line are additive, and a given value is one for all artefacts.
        differs = self.in_ppm and kind not in (*DESIGNS, "external") and dice.chance(0.5)
        grows = self.in_ppm and style == "values" and kind != "line" and dice.chance(0.3)
        grams = dice.choice([1000, 1000, 3000])
        for point in comparison.points:
            keys = [(comparison.name, artefact, point) for artefact in comparison.artefacts]
            for number, key in enumerate(keys):
                size = grams * (1 + number * differs) * (point if grows else 1)
                step = (size * 1e-6 if self.in_ppm else 1e-3) / _GRAMS[unit]
                self.sizes[key], self.steps[key] = size, 1.0 if style == "ppm" else step
                self.origins[key] = size / _GRAMS[unit] if style == "values" else 0.0
            for scales in (self.steps, self.sizes):
                scales[comparison.name, "overall", point] = mean(scales[key] for key in keys)
        if kind != "printed" and style != "values":
            shift = dice.choice([0, 50])
            for key in self.origins:
                if key[0] == comparison.name:
                    self.origins[key] = shift * self.steps[key]
        return "ppm" if style == "ppm" else unit

    def _table(self, comparison):
        first = comparison.results[0]
        numbers = ["value", "u", "systematic_u", "reference", "reference_u"]
        numbers = [name for name in numbers if getattr(first, name) is not None]
        lines = []
        for result in comparison.results:
            origin, step = self.origins[result.key[:3]], self.steps[result.key[:3]]
            cells = [result.lab, result.run, result.artefact, f"{result.point} MPa", result.date]
            for name in numbers:
                zero = origin if name in ("value", "reference") else 0
                cells.append(f"{zero + step * getattr(result, name):.14g}")
            lines.append(",".join(map(str, cells)))
        self.dice.shuffle(lines)
        columns = ["lab", "run", "artefact", "point", "date", *numbers]
        return columns, "\n".join([",".join(columns), *lines, ""])

    def _recipe(self, comparison, unit, columns):
        style, name = self.styles[comparison.name], comparison.name
        top = {"identifier": f"{self.name}.{name}", "unit": unit}
        if style == "no size":
            top["relative_to"] = "none"
        table = {"file": "r.csv", "decimal": ".", **{column: column for column in columns}}
        table["artefact"] = {"column": "artefact"}
        sections = {"": top, "[degrees]" if comparison.kind == "printed" else "[results]": table}
        sections |= comparison.recipe
        for artefact, keys in sections.pop("artefacts").items():
            size = self.sizes[name, artefact, 1]
            nominal = {"nominal": f"{size} g"} if style == "deviations" else {}
            sections[f"artefacts.{artefact}"] = keys | nominal
        if comparison.parent:
            sections["link"] = self._link(comparison)

        def spell(item, key=None):
            match item:
                case dict():
                    pairs = (f'"{key}" = {spell(part, key)}' for key, part in item.items())
                    return f"{{ {', '.join(pairs)} }}"
                case list():
                    return f"[{', '.join(map(spell, item))}]"
                case Value():
                    at = name, "P", int(key.split()[0])
                    return f'"{self.origins[at] + self.steps[at] * item:.14g} {unit}"'
                case Amount():
                    return f'"{self._amount(comparison, item, unit)}"'
                case date():
                    return item.isoformat()
            return json.dumps(item, ensure_ascii=False)

        lines = []
        for section, keys in sections.items():
            lines += ["", f"[{section}]"] if section else []
            lines += [f"{key} = {spell(item)}" for key, item in keys.items()]
        return "\n".join([*lines, ""])

    def _link(self, comparison):
        parent = comparison.parent.name
        link = comparison.recipe["link"] | {"to": f"{self.name}.{parent}"}
        both = (comparison.name, parent)
        sizes = {size for key, size in self.sizes.items() if key[0] in both}
        has_no_choice = {"ppm", "no size"} & {self.styles[name] for name in both}
        if (len(sizes) > 1 and not has_no_choice) or self.dice.chance(0.3):
            link["terms"] = "relative" if self.in_ppm else "absolute"
        return link

    def _amount(self, comparison, amount, unit):
        """Spell a stated number in the comparison's unit or in ppm, whichever can say it."""
        steps = {step for key, step in self.steps.items() if key[0] == comparison.name}
        has_size = self.styles[comparison.name] != "no size"
        if len(steps) > 1 or (has_size and self.dice.chance(0.5)):
            ppm = amount if self.in_ppm else amount * 1000 / self.sizes[comparison.name, "P", 1]
            return f"{ppm:.14g} ppm"
        return f"{amount * steps.pop():.14g} {unit}"
