"""The Python interface. It checks arrays and DataFrames at the door."""
