"""The environment that keeps each process to one thread of linear algebra."""

# BLAS would start a thread for each core in every process, and they would fight the agents for those cores.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
