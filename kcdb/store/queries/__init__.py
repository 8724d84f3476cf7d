"""The read-only methods of ``Store``, by task. ``description`` says how to add one."""
