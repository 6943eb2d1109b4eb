"""Real client libraries and tools against a master and its replica."""
