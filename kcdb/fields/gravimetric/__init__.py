"""The volume of a vessel, from weighings of its water."""
