"""Export, import and follow a store."""
