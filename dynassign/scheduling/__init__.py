"""Planning a study's units of work, and sharing them out among workers."""
