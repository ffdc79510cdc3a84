"""The files of a results folder: writing, locking and deleting them."""
