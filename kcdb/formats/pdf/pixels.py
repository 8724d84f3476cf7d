"""A PDF page as a viewer draws it, to check what its text and its marks claim."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kcdb.formats.pdf.characters import Box
from kcdb.formats.pdf.painted import Painted
from kcdb.formats.runs import FAINTEST

_PER_POINT = 3
_LONGEST_SIDE = 4000


class Pixels:
    """The page, turned so that text of one direction is upright."""

    def __init__(self, page: Any, painted: Painted, direction: int) -> None:
        """``page`` is pypdfium2's."""
        self.left, self.top, right, bottom = painted.turn(painted.visible, direction)
        scale = min(_PER_POINT, _LONGEST_SIDE / max(page.get_size()))
        bitmap = page.render(scale, rotation=90 * direction % 360, may_draw_forms=False)
        self.image = np.array(bitmap.to_numpy()[:, :, :3])
        bitmap.close()
        self.across = self.image.shape[1] / (right - self.left)
        self.down = self.image.shape[0] / (bottom - self.top)

    def _crop(self, box: Box) -> NDArray[np.uint8]:
        left, right = (max(0, round((x - self.left) * self.across)) for x in box[0::2])
        top, bottom = (max(0, round((y - self.top) * self.down)) for y in box[1::2])
        return self.image[top : max(bottom, top + 1), left : max(right, left + 1)]

    def is_blank(self, box: Box) -> bool:
        """Whether the box has one colour throughout."""
        crop = self._crop(box)
        return not crop.size or np.abs(crop - crop[0, 0].astype(np.int16)).max() < FAINTEST

    def is_light(self, box: Box) -> bool:
        """Whether white text would be lost in the box, whatever rule or watermark crosses it."""
        crop = self._crop(box)
        return not crop.size or bool(
            (crop.min(axis=2) < 190).mean() < 0.25 < (crop.min(axis=2) > 255 - FAINTEST).mean()
        )

    def ink(self, box: Box, around: Box) -> Any:
        """Return which pixels of a box differ from the usual colour of a larger one."""
        colours = self._crop(around).reshape(-1, 3)
        usual = np.median(colours, axis=0) if colours.size else 255
        return (np.abs(self._crop(box) - usual) >= FAINTEST).any(axis=2)
