"""Every message has a code and fields, is worded once, and leaves flags to the front end."""

import ast
import pickle
import re
from collections import defaultdict
from pathlib import Path
from string import Formatter

import pytest

from kcdb import notes
from kcdb.errors import InputError
from kcdb.messages import COMMAND_LINE, Message, spelling

SOURCE = Path(__file__).parents[1] / "kcdb"
SAYING = {"Message", "note", "warn", "KcdbError", "InputError", "NotFoundError", "DamagedError"}
MAKERS = [SOURCE / f"{name}.py" for name in ("messages", "errors", "notes")]
FILES = [path for path in sorted(SOURCE.rglob("*.py")) if path not in MAKERS]


def is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def calls(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Call) and node.args:
            name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
            if name in SAYING:
                yield node


def fault(call):
    if len(call.args) == 1:
        words = [node for node in ast.walk(call.args[0]) if is_text(node)]
        bare = not isinstance(call.args[0], ast.Call | ast.Subscript) and words
        return "has no code" if bare else None
    code, template = call.args[:2]
    if not (is_text(code) and re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", code.value)):
        return "needs a code such as no-such-lab"
    if not is_text(template):
        return "needs a literal template, so that a user's text is never read as one"
    parts = list(Formatter().parse(template.value))
    if any(re.search(r"(?<![\w-])--[a-z]", text) for text, *_ in parts):
        return "names a flag itself; write {--flag}"
    used = {re.split(r"[.\[]", name)[0] for _, name, *_ in parts if name and name[0] not in "-$"}
    given = {keyword.arg for keyword in call.keywords}
    return f"lacks {sorted(used - given)}" if None not in given and used - given else None


def test_every_message_has_a_code_and_a_template():
    faults = [
        f"{path.relative_to(SOURCE)}:{call.lineno} {why}"
        for path in FILES
        for call in calls(path)
        if (why := fault(call))
    ]
    assert not faults, "\n".join(faults)


def test_each_code_is_worded_once():
    places = defaultdict(list)
    for path in FILES:
        for call in calls(path):
            if len(call.args) > 1 and is_text(call.args[0]):
                places[call.args[0].value].append(f"{path.relative_to(SOURCE)}:{call.lineno}")
    assert not {code: found for code, found in places.items() if len(found) > 1}


def test_each_front_end_spells_an_option_its_own_way():
    def made():
        return Message("example", "Give {--basis=own} or {--lab-column}; see {$labs}.")

    assert made() == 'Give `basis="own"` or `columns["lab"]`; see `Store.labs()`.'
    with spelling(COMMAND_LINE):
        assert made() == "Give --basis own or --lab-column; see `kcdb labs`."


def test_a_users_text_is_no_template():
    assert Message("example", "No lab {name}.", name="{--at} {0}") == "No lab {--at} {0}."


@pytest.mark.parametrize("passed", [lambda one: one, lambda one: pickle.loads(pickle.dumps(one))])
def test_an_error_keeps_its_code_and_fields(passed):
    error = passed(InputError(Message("example", "{n} is odd.", n=3).at("a.csv, row 2")))
    assert (str(error), error.code) == ("a.csv, row 2: 3 is odd.", "example")
    assert error.fields == {"n": 3, "place": "a.csv, row 2"}


def test_a_program_may_raise_an_error_with_a_plain_text():
    assert (str(InputError("No {x}.")), InputError("No.").code) == ("No {x}.", "other")


def test_a_listener_hears_the_code_and_the_level():
    heard = []
    with notes.listening(heard.append):
        notes.warn("example", "{n} is odd.", n=3)
    assert heard == ["Warning: 3 is odd."]
    assert (heard[0].code, heard[0].is_warning, heard[0].plain) == ("example", True, "3 is odd.")
