"""From case records to an items table, after Bansak et al. (Science, 2018)."""
