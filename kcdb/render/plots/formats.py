"""A figure as an SVG, PNG or PDF file. The same figure gives the same bytes."""

import io
import struct
import warnings
import zlib

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from kcdb import __version__, notes

_MAKER = f"kcdb {__version__}"
_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
# Text is laid out in the widest of these fonts, so none of the others overlaps.
_FONTS = b"'Segoe UI', 'Helvetica Neue', Arial, 'DejaVu Sans', sans-serif"
_METRES_IN_INCH = 0.0254


def saved(figure: Figure, form: str, dpi: int) -> bytes:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        content = _png(figure, dpi) if form == "png" else _vectors(figure, form, dpi)
    if form == "svg":
        return content.replace(b"'DejaVu Sans'", _FONTS)
    # Matplotlib tells of a missing character in no other way.
    if any("missing from font" in str(warning.message) for warning in caught):
        notes.warn(
            "font-lacks-characters",
            "The font lacks some characters of these names. An SVG file keeps them.",
        )
    return content


def _vectors(figure: Figure, form: str, dpi: int) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=form, dpi=dpi, metadata={"Creator": _MAKER, **_NO_DATE[form]})
    return file.getvalue()


def _png(figure: Figure, dpi: int) -> bytes:
    """Matplotlib tries each filter on each row, which takes four times as long for no gain."""
    figure.set_dpi(dpi)
    pixels, (width, height) = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    # A zero before a row says that it has no filter.
    rows = np.pad(np.frombuffer(pixels, np.uint8).reshape(height, -1), ((0, 0), (1, 0)))
    per_metre = round(dpi / _METRES_IN_INCH)
    chunks = {
        b"IHDR": struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0),  # 8-bit RGBA
        b"pHYs": struct.pack(">2IB", per_metre, per_metre, 1),
        b"tEXt": f"Software\0{_MAKER}".encode(),
        b"IDAT": zlib.compress(rows.data, 3),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )
