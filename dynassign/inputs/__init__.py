"""From a study file and the tables that it names to cohorts. All input is checked here, once."""
