"""The BIPM's XML files."""
