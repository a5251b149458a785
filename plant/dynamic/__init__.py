"""The dynamic plant: lines, loads, filters and inner loops have dynamics of their own."""
