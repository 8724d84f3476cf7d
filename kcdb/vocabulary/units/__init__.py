"""Units as reports print them."""
