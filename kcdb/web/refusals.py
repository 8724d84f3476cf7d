"""The web layer's own error, and notes and errors as JSON."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel, Field

from kcdb.errors import KcdbError
from kcdb.messages import Message
from kcdb.notes import Note
from kcdb.web.site import public_fields

CODES = {
    400: "bad_input",
    401: "unauthorized",
    404: "not_found",
    405: "method_not_allowed",
    413: "too_large",
    429: "busy",
    500: "fault",
    503: "unavailable",
}


class RefusalError(KcdbError):
    """A request is not answered, with this status."""

    def __init__(self, status: int, message: Message) -> None:
        super().__init__(message)
        self.status = status


class NoteDetail(BaseModel):
    message_code: str = Field(description="The kind of note.")
    fields: dict[str, Any] = Field(description="What its text is made from, and its level.")


class Noted(BaseModel):
    notes: list[str] = Field(description="Remarks, such as which point was picked.")
    note_details: list[NoteDetail] = Field(description="The same notes, for a program.")


class Detail(BaseModel):
    status: int
    code: str = Field(description=", ".join(CODES.values()))
    message: str = Field(description="What is wrong, and how to put it right.")
    message_code: str = Field(description="The exact kind of error, such as no-such-lab.")
    fields: dict[str, Any] = Field(description="What the message is made from.")


class Problem(Noted):
    error: Detail


def details(message: Message) -> dict[str, Any]:
    return {"message_code": message.code, "fields": public_fields(message)}


def noted(remarks: Iterable[Note]) -> dict[str, Any]:
    return {"notes": list(remarks), "note_details": [details(note) for note in remarks]}
