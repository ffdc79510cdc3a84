"""What an id on several rows means: copies of one row, events, a person who returns, or else a family's members."""

#: A pattern that holds for this share of the rows or ids is taken for the rule of the file.
NEARLY_ALL = 0.9
#: Fewer rows than this show no pattern.
FEWEST_ROWS = 5
