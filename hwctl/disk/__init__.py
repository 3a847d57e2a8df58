"""Getting text in and files out safely, and the cache with its locks."""
