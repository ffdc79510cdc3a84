"""The figures of the tables and how sure they are, from plain arrays."""
