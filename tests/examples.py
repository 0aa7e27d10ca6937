"""Running the example in the docstring of a public name."""

import doctest

import vnelive

NEED_A_LAB = ("Client", "Lab")


def run_example(name):
    parsed = doctest.DocTestParser().get_doctest(getattr(vnelive, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(parsed)
    assert (failed, attempted > 0) == (0, True)
