"""Reads a study and the tables that it names, and cuts the items into cohorts. All input is checked here, once.

`study_file` reads the study, whose keys are defined in `study`. `dataset` loads its tables through `reader`: the items
(`items`, with `costs` and `outcomes`), the history (`history`) and the seats (`seats_file`). `cohorts` then builds each
cohort from its rows (`windows`), its batches (`batches`) and its seats (`capacity`, `period_seats`).
"""
