"""Search for the best estimate, of one data set or of many."""
