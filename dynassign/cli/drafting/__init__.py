"""How `dynassign init` drafts a study. `steps` calls the other modules in turn."""
