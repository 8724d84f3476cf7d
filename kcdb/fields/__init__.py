"""One field's physics."""
