"""Whether this process may run code that it compiles. SELinux or a sandbox may forbid that."""

NOT_COMPILED = (
    "This system denies executable memory, so the search ran on numpy, and without the solver "
    "QICS. It is slower that way, and the proof is as sound."
)


def can_compile() -> bool:
    """LLVM would end the process on finding out, and numba refuses to be imported."""
    import llvmlite.binding

    try:
        llvmlite.binding.check_jit_execution()
    except OSError:
        return False
    return True
