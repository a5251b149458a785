"""Running a scenario in each of the three modes."""
