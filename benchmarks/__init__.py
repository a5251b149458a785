"""droopless beside its peers. `make bench` runs these, and docs/performance.md holds the figures."""
