"""A cohort's seats: the schedule that it is given, and the account of what is taken."""
