"""What a run leaves behind: stored units, Parquet tables and the report."""
