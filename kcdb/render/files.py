"""Names for the files that kcdb writes or sends."""

import re


def file_name(*parts: object) -> str:
    """Return a name that is safe in a header and on any disk.

    >>> file_name("doe", "BIPM.RI(II)-K1.Co-60", None, '4 "MPa"')
    'doe_BIPM.RI-II-K1.Co-60_4-MPa'
    """
    safe = (re.sub(r"[^A-Za-z0-9.]+", "-", str(part)).strip("-.") for part in parts if part)
    return "_".join(filter(None, safe))[:120]
