"""The result tables: built from stored units, and read back."""
