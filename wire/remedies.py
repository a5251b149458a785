"""What a user can do about each error of the operating system."""

import errno

# The machine has run out of something, whichever file or socket was being opened.
_SHORTAGES = {
    errno.EMFILE: "raise the limit on open files, for example with `ulimit -n 8192`",
    errno.ENFILE: "the whole system has too many files open, so close some other programs",
    errno.ENOMEM: "free some memory, or run a smaller scenario",
    errno.EAGAIN: "raise the limit on processes and threads (`ulimit -u`), or close some other programs",
}
_OF_A_FILE = {
    errno.ENOSPC: "free some space",
    errno.EDQUOT: "delete some of your files, which have reached your quota",
    errno.EFBIG: "raise the limit on the size of a file (`ulimit -f`)",
    errno.EACCES: "get permission to use that place",
    errno.EPERM: "get permission to use that place",
    errno.EROFS: "mount that disk for writing",
    errno.ENOENT: "check that the folder has not been moved or deleted",
    errno.ENOTDIR: "rename the file that stands where a folder is needed",
    errno.EEXIST: "rename the file that stands where a folder is needed",
    errno.EISDIR: "rename the folder that stands where a file is needed",
    errno.ENAMETOOLONG: "shorten the name",
    errno.ELOOP: "mend the symbolic link that leads back to itself",
    errno.EIO: "check the disk and its connection",
    errno.ESTALE: "mount the network drive again",
}


def is_shortage(error: OSError) -> bool:
    return error.errno in _SHORTAGES


def remedy_for(error: OSError, otherwise: str) -> str:
    """For an error that need not concern a file. `otherwise` is the advice if the machine lacks nothing."""
    return _SHORTAGES.get(error.errno or 0, otherwise)


def explain(error: OSError, elsewhere: str = "") -> str:
    """The cause in brackets, and its remedy. `elsewhere` says how to use another place, where that would help."""
    remedies = [each for each in (_OF_A_FILE.get(error.errno or 0), elsewhere) if each]
    remedy = remedy_for(error, ", or ".join(remedies) or "mend that, and try again")
    return f"({error.strerror or error}): {remedy}"
