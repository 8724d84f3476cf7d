"""What a draft says about one comparison, before it is written as TOML."""

from dataclasses import dataclass, field

from kcdb.tables.inference.blocks import Block, Setting


@dataclass
class Outline:
    identifier: Setting
    blocks: list[Block]
    head: dict[str, Setting] = field(default_factory=dict)  # other keys at the top, such as title

    @property
    def active(self) -> list[Block]:
        return [block for block in self.blocks if not block.left_out]


def table_numbers(block: Block) -> list[int]:
    """Return the tables that a block reads."""
    several = block.settings.get("table")
    return several.value if several and isinstance(several.value, list) else [block.grid.number]
