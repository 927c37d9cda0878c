"""The releases whose programs must keep working, and the few that need not."""

# Each release's version, and its commit.
RELEASES = {
    "0.1.0": "0b7fbe0a994a62fb714a94501673a800d1b3a38b",
}

# What is not run, by its version and name, with the reason. There are only two good reasons: it
# pins a wrong result, or it uses a hidden item. A name is one of these, within the release:
#
#   a Python test   wfsa-python/tests/test_sums.py::test_name, and [parameters] for just one case
#   an example      semiring/examples/p_norm.rs
#   a sample        docs/method.md:93, with the line of its opening fence
#
# So an entry reads ("0.1.0", "docs/method.md:93"): "It pins ..., which is wrong.",
LEFT_OUT: dict[tuple[str, str], str] = {}
