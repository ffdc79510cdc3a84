"""A study in one zip file, with all that it needs to be run again, and the tables that it should then give."""
