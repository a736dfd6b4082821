"""Read the files of other tools through powerio, and restore what it drops or misreads."""
