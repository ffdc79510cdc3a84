"""Measurements. Each module prints the tables that docs/performance.md and docs/choosing.md quote."""
