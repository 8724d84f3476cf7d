"""The work behind the evaluate page: its form, its table, its answer and its worker process."""
