"""One reader for every table, however it was saved.

`read.Reader.read` takes a file through these steps, and returns a `table.Table` of named columns:

1. `files` finds the file and reads its bytes.
2. `formats` unpacks them, and tells the format by what they hold.
3. The format's own module makes rows and columns of them: `delimited` (CSV, decoded by `text`), `sheets` (workbooks,
   with `sheet_size` and `cell_details`), `typed_formats` (Parquet, Stata, SPSS and SAS) or `preflib`.
   A DataFrame joins here, through `frames`. For CSV and workbooks, `layout` finds the header and the end of the table.
4. `tidy` turns the table the right way round, and drops the rows that are no entries.
5. `durations` turns lengths of time into minutes.

`values.read_values` then finds a value for each item and agent in that table:

1. `inference` tells its layout, as far as its `schema` leaves that open. `ids` finds the items' ids, and
   `repeated_answers` the people who answered twice.
2. The table holds ranked choices (`choices`), a row per item and agent (`long_table`), or a column per agent
   (`agent_columns`).
3. `numbers` or `ranks` parses the cells.
4. `layout_checks`, `missing_codes`, `scales`, `non_agents` and `totals` look for signs of a misreading.

`dates.read_dates` reads a column of dates. `date_text` splits each cell, `date_words` knows the names of the months,
`date_order` tells the day from the month, and `time_zones` orders the rows of one day.

Throughout, `options` are the table's keys, from `schema`, and `section` is where they stand, such as `items`.
`known` are the agents that another file lists, or None if none does. A guess is recorded as a notice. What
cannot be guessed raises an `InputError` that names the key which settles it.
"""
