"""Planning units of work, playing them, and comparing what they did."""
