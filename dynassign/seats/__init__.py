"""A cohort's seats: the schedule that it is given, its rules, and the account of what is taken."""
