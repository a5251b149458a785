"""The run folder: the names of its files, the columns of its trace, and its writer and reader."""
