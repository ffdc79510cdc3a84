"""Measurements. Each module prints the tables that a page of docs/explanation quotes."""
